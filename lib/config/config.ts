import { closestString } from "@std/text/closest-string";
import { canonicalMac, parseMacPattern } from "../address/mac.ts";
import { canonicalAddress, type Range } from "../address/mod.ts";
import type { ConfigDocument, Entry } from "./document.ts";
import type { MapRule } from "./map_file.ts";
import { match } from "./match.ts";
import {
  type Alias,
  aliasId,
  canonicalClient,
  canonicalScope,
  DEFAULT_SCOPE,
  foldKey,
  isListed,
  meaningOf,
} from "./meaning.ts";
import {
  applyGiven,
  DEFAULTS,
  give,
  type Given,
  SETTING_NAMES,
  SETTINGS,
  type Settings,
} from "./settings.ts";
import { withoutCredentials } from "./value_types.ts";

export { type Alias, aliasId, aliasKey, canonicalScope, DEFAULT_SCOPE } from "./meaning.ts";

export interface Profile {
  /** In lower case. */
  name: string;
  match: Range[];
  /** Whole MAC addresses and vendors' prefixes, as what a canonical one starts with. */
  macs?: string[];
  settings: Settings;
}

/** All that decides how a request is answered. Plain data, as it crosses to the serving thread. */
export interface Policy {
  settings: Settings;
  profiles: Profile[];
  aliases: Alias[];
  /** The rules of the Map File. */
  map?: MapRule[];
}

export interface Problem {
  severity: "error" | "warning";
  /** 0 if no line is at fault. */
  line: number;
  /** Set if the line is in another file than the config. */
  file?: string;
  message: string;
}

export interface Config extends Policy {
  registeredClients: string[];
  newClients: string[];
  /** The line of each alias, by `aliasId`. */
  aliasLines: Map<string, number>;
  /** 0 if the base dir does not come from the file. */
  baseDirLine: number;
  problems: Problem[];
}

interface ProfileDraft {
  line: number;
  clients?: Pick<Profile, "match" | "macs">;
  given: Given;
}

const NAMES_BY_KEY = new Map(SETTING_NAMES.map((name) => [foldKey(SETTINGS[name].key), name]));
const BRANCHES = ["Aliases", "Alias Once", "Registered Clients", "New Clients", "Profiles"];
const KEYS = SETTING_NAMES.map((name) => SETTINGS[name].key);
/** Finding the nearest key is slow, and a misspelled section may hold 100,000 entries. */
const MAX_PROBLEMS = 200;

/** What the document says, with `flags` laid over its `[TFTP]` section. */
export function interpret(document: ConfigDocument, flags: Given = {}): Config {
  const reader = new Reader();
  for (const entry of document.scan()) reader.read(entry);
  return reader.finish(flags);
}

export function allowsUploads(policy: Policy): boolean {
  return allSettings(policy).some(({ readonly }) => !readonly);
}

export function hasOrigin(policy: Policy): boolean {
  return allSettings(policy).some(({ origin }) => origin !== "");
}

/** The settings of `[TFTP]` and of each profile. */
export function allSettings({ settings, profiles }: Policy): Settings[] {
  return [settings, ...profiles.map((profile) => profile.settings)];
}

export function withEachSettings(policy: Policy, change: (settings: Settings) => Settings): Policy {
  const profiles = policy.profiles.map((one) => ({ ...one, settings: change(one.settings) }));
  return { ...policy, settings: change(policy.settings), profiles };
}

class Reader {
  readonly #given: Given = {};
  readonly #profiles = new Map<string, ProfileDraft>();
  readonly #aliases = new Map<string, Alias>();
  readonly #aliasLines = new Map<string, number>();
  readonly #scopeLines = new Map<string, number>();
  readonly #registered = new Set<string>();
  readonly #new = new Set<string>();
  readonly #problems: Problem[] = [];
  readonly #counts = { error: 0, warning: 0 };
  #baseDirLine = 0;

  read(entry: Entry): void {
    const { path, value, line } = entry;
    if (value === undefined && /^\[\s*tftp/i.test(path.at(-1)!)) {
      return this.#report("error", line, "This section's name lacks its closing ]");
    }
    const meaning = meaningOf(entry);
    if (!meaning) return this.#checkStray(entry);
    if (value === undefined) {
      return this.#report(
        "error",
        line,
        `Cannot read "${
          /origin/i.test(path.join()) ? withoutCredentials(path.at(-1)!) : path.at(-1)
        }": write KEY = VALUE, and close any { or [`,
      );
    }
    if (meaning.kind === "alias") this.#readAlias(meaning.alias, line);
    else if (meaning.kind === "setting") this.#readSetting(meaning, value, line);
    else {
      const address = canonicalAddress(meaning.address);
      if (!address) {
        return this.#report("warning", line, `"${meaning.address}" is not an IP address`);
      }
      const list = meaning.registered ? this.#registered : this.#new;
      if (isListed(value)) list.add(address);
      else list.delete(address);
    }
  }

  /** Other programs' entries are theirs, but this slip would lose a setting in silence. */
  #checkStray({ path: [first = "", ...rest], line }: Entry): void {
    if (rest.length === 0 && NAMES_BY_KEY.has(foldKey(first))) {
      this.#report("warning", line, `${first} is ignored here. Put it under [TFTP]`);
    }
  }

  #readAlias(alias: Alias, line: number): void {
    const { scope, name, target } = alias;
    if (name === "") {
      // UniConf writes an empty value for a branch that has lost its last entry.
      if (target === "") return;
      return this.#report(
        "warning",
        line,
        `Alias "${scope}" names no client. Write default/${scope}`,
      );
    }
    if (!this.#scopeLines.has(scope)) this.#scopeLines.set(scope, line);
    const id = aliasId(alias);
    this.#aliasLines.set(id, line);
    if (target === "") this.#aliases.delete(id);
    else this.#aliases.set(id, alias);
  }

  #readSetting(
    { key, profile }: { key: string; profile?: string },
    value: string,
    line: number,
  ): void {
    const draft = profile === undefined ? undefined : this.#profile(profile, line);
    if (draft && foldKey(key) === "match") {
      draft.clients = match.parse(value);
      if (draft.clients) return;
      draft.clients = { match: [] };
      return this.#report("error", line, `Match must be ${match.expected}, not "${value}"`);
    }
    const name = NAMES_BY_KEY.get(foldKey(key));
    if (!name) return this.#reportUnknown(key, value, line, draft ? ["Match"] : BRANCHES);
    if (name === "baseDir") this.#baseDirLine = line;
    const setting = SETTINGS[name];
    const complaint = draft && setting.scope !== "transfer"
      ? "applies to the whole server. Move it to [TFTP]"
      : give(draft?.given ?? this.#given, name, value);
    if (complaint) this.#report("error", line, `${setting.key} ${complaint}`);
  }

  #reportUnknown(key: string, value: string, line: number, others: string[]): void {
    const [first] = key.split("/");
    const isEmptyBranch = value === "" && others.some((other) => foldKey(other) === foldKey(first));
    if (isEmptyBranch || this.#counts.warning >= MAX_PROBLEMS) return;
    const nearest = closestString(first.slice(0, 64), [...KEYS, ...others]);
    this.#report("warning", line, `Unknown key "${key}". Did you mean "${nearest}"?`);
  }

  #profile(spelling: string, line: number): ProfileDraft {
    const name = canonicalScope(spelling);
    let draft = this.#profiles.get(name);
    if (!draft) {
      this.#profiles.set(name, draft = { line, given: {} });
      if (name === DEFAULT_SCOPE || canonicalAddress(name)) {
        this.#report(
          "error",
          line,
          `A profile cannot be named "${spelling}", which is an alias scope already`,
        );
      } else if (canonicalMac(name)) {
        this.#report(
          "warning",
          line,
          `The aliases of profile "${spelling}" also go to the machine with that MAC address. Rename it`,
        );
      }
    }
    return draft;
  }

  #report(severity: Problem["severity"], line: number, message: string): void {
    if (this.#counts[severity]++ < MAX_PROBLEMS) this.#problems.push({ severity, line, message });
  }

  finish(flags: Given): Config {
    const settings = applyGiven(DEFAULTS, { ...this.#given, ...flags });
    const profiles = [...this.#profiles].map(([name, { line, clients, given }]): Profile => {
      if (!clients) this.#report("error", line, `Profile "${name}" needs a Match line`);
      return { name, match: [], ...clients, settings: applyGiven(settings, given) };
    });
    for (const [scope, line] of this.#scopeLines) {
      if (scope === DEFAULT_SCOPE || this.#profiles.has(scope) || canonicalClient(scope)) continue;
      const cure = parseMacPattern(scope) ? ". A vendor's prefix belongs in a profile's Match" : "";
      this.#report(
        "warning",
        line,
        `Alias scope "${scope}" is not default, an IP or MAC address or a profile, so it never matches${cure}`,
      );
    }
    return {
      settings,
      profiles,
      aliases: [...this.#aliases.values()],
      baseDirLine: flags.baseDir === undefined ? this.#baseDirLine : 0,
      aliasLines: this.#aliasLines,
      registeredClients: [...this.#registered],
      newClients: [...this.#new],
      problems: this.#problems.sort((a, b) => a.line - b.line),
    };
  }
}
