import { canonicalMac } from "../address/mac.ts";
import { canonicalAddress } from "../address/mod.ts";
import { type Entry, splitPath } from "./document.ts";
import { boolean } from "./value_types.ts";

export const DEFAULT_SCOPE = "default";

export interface Alias {
  once: boolean;
  /** `default`, a canonical IP or MAC address, or a profile's name in lower case. */
  scope: string;
  name: string;
  target: string;
}

/** What an entry is to this program. Loading and write-back both go by it. */
export type Meaning =
  | { kind: "setting"; key: string; profile?: string }
  | { kind: "alias"; alias: Alias }
  | { kind: "client"; registered: boolean; address: string };

/** Ignores letter case and how words are set apart. */
export function foldKey(key: string): string {
  return key.toLowerCase().replace(/[\s_-]+/g, "");
}

/** Names match whatever their letter case and slashes, as UniConf paths do. */
export function aliasKey(scope: string, name: string): string {
  return `${scope}/${splitPath(name.replaceAll("\\", "/")).join("/").toLowerCase()}`;
}

/** The same for two entries that define the same alias. */
export function aliasId({ once, scope, name }: Omit<Alias, "target">): string {
  return `${once ? "once" : "always"}/${aliasKey(scope, name)}`;
}

/** The one spelling of an IP or MAC address. Undefined for anything else. */
export function canonicalClient(text: string): string | undefined {
  return canonicalMac(text) ?? (/[.:]/.test(text) ? canonicalAddress(text) : undefined);
}

export function canonicalScope(scope: string): string {
  return canonicalClient(scope) ?? scope.toLowerCase();
}

/** Undefined for the entries of other programs. */
export function meaningOf({ path, value = "" }: Entry): Meaning | undefined {
  const alias = (once: boolean, [scope, ...name]: string[]): Meaning => ({
    kind: "alias",
    alias: { once, scope: canonicalScope(scope), name: name.join("/"), target: value },
  });
  if (path.length < 2) return undefined;
  const root = foldKey(path[0]);
  if (root === "tftpaliases" || root === "tftpaliasonce") {
    return alias(root === "tftpaliasonce", scopeOlderForm(path.slice(1)));
  }
  if (root !== "tftp") return undefined;
  const branch = foldKey(path[1]);
  const rest = path.slice(2);
  if (rest.length > 0) {
    if (branch === "aliases" || branch === "aliasonce") return alias(branch === "aliasonce", rest);
    if (branch === "registeredclients" || branch === "newclients") {
      return { kind: "client", registered: branch !== "newclients", address: rest.join("/") };
    }
    if (branch === "profiles" && rest.length > 1) {
      return { kind: "setting", profile: rest[0], key: rest.slice(1).join("/") };
    }
  }
  return { kind: "setting", key: path.slice(1).join("/") };
}

/** `[TFTP Aliases]` takes `NAME` and `CLIENT NAME` as well as `default/NAME` and `CLIENT/NAME`. */
function scopeOlderForm(key: string[]): string[] {
  const [first, ...rest] = key;
  const [, address, name] = /^(\S+)\s+(.*)$/.exec(first) ?? [];
  if (address && canonicalClient(address)) return [address, name, ...rest];
  // A MAC with dashes is a folder's name here, as a Raspberry Pi asks for its files in one.
  const scoped = first.toLowerCase() === DEFAULT_SCOPE ||
    (canonicalClient(first) !== undefined && !first.includes("-"));
  return scoped && rest.length > 0 ? key : [DEFAULT_SCOPE, ...key];
}

/** WvTFTPd reads `ADDRESS = 0` as if the line were not there. */
export function isListed(clientValue = ""): boolean {
  return boolean.parse(clientValue) !== false;
}
