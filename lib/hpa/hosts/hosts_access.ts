import fs from "node:fs";
import type { Problem } from "../../config/mod.ts";
import type { RightToRead } from "../../platform/right_to_read.ts";
import { describeError, errorCode } from "../../system/mod.ts";
import { HostServices } from "./host_services.ts";
import { expandCommand } from "./options.ts";
import { Matcher, UNKNOWN } from "./patterns.ts";
import { type HostRule, parseRules, ruleAtFault } from "./rules.ts";

/** In the order they are searched, with whether a match allows. */
export const HOSTS_FILES = new Map([["/etc/hosts.allow", true], ["/etc/hosts.deny", false]]);

type Privileged = RightToRead["use"];

/** TCP wrappers: hosts.allow and hosts.deny as they are at the time of each request. */
export class HostsAccess {
  readonly #rules: ParsedFiles<HostRule>;
  readonly #matcher: Matcher;
  /** Most rules need none. */
  #madeServices: HostServices | undefined;

  /** All files are read through `privileged`. */
  constructor(privileged: Privileged) {
    this.#rules = new ParsedFiles(
      privileged,
      (text, path) => parseRules(text, HOSTS_FILES.get(path)!),
    );
    const patterns = new ParsedFiles(privileged, (text) => text.match(/\S+/g) ?? []);
    this.#matcher = new Matcher({
      nameOf: (address) => this.#services.nameOf(address),
      isInNetgroup: (group, host) => this.#services.isInNetgroup(group, host),
      patternsIn: (path) => patterns.read(path),
    });
  }

  get #services(): HostServices {
    return this.#madeServices ??= new HostServices();
  }

  /** Whether requests need `check` at all, and what the admin should know of the files. */
  survey(): { matters: boolean; problems: Problem[] } {
    let matters = false;
    const problems: Problem[] = [];
    for (const [file, allows] of HOSTS_FILES) {
      for (const { line, verdict, commands, warning } of this.#rulesOf(file, allows)) {
        matters ||= refuses(verdict, allows) || commands.length > 0;
        if (warning) problems.push({ severity: "warning", file, line, message: warning });
      }
    }
    return { matters, problems };
  }

  /** Where to look if the client is refused. It never rejects: a rule that fails may be one that closes. */
  async check(client: string, asked: string | undefined): Promise<string | undefined> {
    const server = asked?.replace(/%.*/, "") ?? UNKNOWN;
    try {
      for (const [file, allows] of HOSTS_FILES) {
        const rule = await this.#firstMatch(this.#rulesOf(file, allows), client, server);
        if (rule) await this.#runCommands(rule, client, server);
        if (!rule || rule.verdict === "next file") continue;
        return refuses(rule.verdict, allows)
          ? `See ${file}${rule.line > 0 ? `:${rule.line}` : ""}`
          : undefined;
      }
    } catch (error) {
      return `The hosts rules cannot be applied, as ${describeError(error)}`;
    }
  }

  #rulesOf(file: string, allows: boolean): HostRule[] {
    try {
      return this.#rules.read(file);
    } catch (error) {
      return [ruleAtFault(describeError(error), 0, allows)];
    }
  }

  async #firstMatch(
    rules: HostRule[],
    client: string,
    server: string,
  ): Promise<HostRule | undefined> {
    for (const rule of rules) {
      if (rule.addresses?.includes(client) === false) continue;
      if (!await this.#matcher.hasServer(rule.daemons, server)) continue;
      if (await this.#matcher.hasClient(rule.clients, client)) return rule;
    }
  }

  async #runCommands({ commands }: HostRule, client: string, server: string): Promise<void> {
    const nameOf = (address: string): Promise<string> => this.#services.nameOf(address);
    for (const command of commands) {
      await this.#services.run(await expandCommand(command, { client, server, nameOf }));
    }
  }
}

function refuses(verdict: HostRule["verdict"], fileAllows: boolean): boolean {
  return verdict === undefined ? !fileAllows : verdict === "deny";
}

/** Parses each file again only when it has changed. Tools that ban hosts make them long. */
class ParsedFiles<Item> {
  readonly #privileged: Privileged;
  readonly #parse: (text: string, path: string) => Item[];
  readonly #parsed = new Map<string, { bytes: Uint8Array; items: Item[] }>();

  constructor(privileged: Privileged, parse: (text: string, path: string) => Item[]) {
    this.#privileged = privileged;
    this.#parse = parse;
  }

  /** A file that is missing, or is a folder, is empty. */
  read(path: string): Item[] {
    try {
      const bytes = this.#privileged(() => fs.readFileSync(path));
      const known = this.#parsed.get(path);
      if (known && bytes.equals(known.bytes)) return known.items;
      const items = this.#parse(bytes.toString(), path);
      this.#parsed.set(path, { bytes, items });
      return items;
    } catch (error) {
      if (["ENOENT", "ENOTDIR", "EISDIR"].includes(errorCode(error) ?? "")) return [];
      throw new Error(`${path} cannot be read: ${describeError(error)}`);
    }
  }
}
