// The edits that this program makes. Each maps the file as it is now to the file as it should be.
import { canonicalAddress } from "../address/mod.ts";
import { ConfigDocument, type Entry, type SectionFilter } from "./document.ts";
import { type Alias, aliasId, foldKey, isListed, meaningOf } from "./meaning.ts";

/** The sections that can hold entries of these branches of `[TFTP]`, or of their older forms. */
function sectionsOf(...branches: string[]): SectionFilter {
  return (section) => {
    const [root, branch] = section.slice(0, 2).map(foldKey);
    if (root === "tftp") return branch === undefined || branches.includes(branch);
    return root === undefined || branches.some((name) => root === `tftp${name}`);
  };
}

/** The entries that define each of these aliases, in order. The last one counts. */
function definitions(document: ConfigDocument, aliases: readonly Alias[]): Map<string, Entry[]> {
  const found = new Map(aliases.map((alias): [string, Entry[]] => [aliasId(alias), []]));
  const branches = new Set(aliases.map(({ once }) => once ? "aliasonce" : "aliases"));
  for (const entry of document.scan(sectionsOf(...branches))) {
    const meaning = meaningOf(entry);
    if (meaning?.kind === "alias") found.get(aliasId(meaning.alias))?.push(entry);
  }
  return found;
}

/** Shadowed duplicates go too, or they would come to life. An alias with a new target stays. */
export function withoutAliases(bytes: Uint8Array, aliases: readonly Alias[]): Uint8Array {
  if (aliases.length === 0) return bytes;
  const document = new ConfigDocument(bytes);
  const defined = definitions(document, aliases);
  return document.edited(aliases.flatMap((alias) => {
    const entries = defined.get(aliasId(alias)) ?? [];
    return entries.at(-1)?.value === alias.target ? entries : [];
  }));
}

/** Replaces any alias of the same kind, scope and name. */
export function withAlias(bytes: Uint8Array, alias: Alias): Uint8Array {
  const document = new ConfigDocument(bytes);
  return document.edited(
    definitions(document, [alias]).get(aliasId(alias)) ?? [],
    alias.once ? "TFTP/Alias Once" : "TFTP/Aliases",
    [[`${alias.scope}/${alias.name}`, alias.target]],
  );
}

/** Skips addresses that the admin has listed in the meantime. */
export function withNewClients(bytes: Uint8Array, addresses: Iterable<string>): Uint8Array {
  const missing = new Set(addresses);
  if (missing.size === 0) return bytes;
  const document = new ConfigDocument(bytes);
  for (const entry of document.scan(sectionsOf("newclients", "registeredclients"))) {
    const meaning = meaningOf(entry);
    if (meaning?.kind === "client" && isListed(entry.value)) {
      missing.delete(canonicalAddress(meaning.address) ?? "");
    }
  }
  return document.edited([], "TFTP/New Clients", [...missing].map((address) => [address, "1"]));
}
