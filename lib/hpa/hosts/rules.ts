import { type Effect, parseOptions } from "./options.ts";
import { type List, mayNameUs, parseList } from "./patterns.ts";

export interface HostRule extends Effect {
  line: number;
  daemons: List;
  clients: List;
  /** Set if it lists only single IPv4 addresses, as do the thousands that tools write to ban hosts. */
  addresses?: string[];
}

/** libwrap's buffer for a line, less its newline and the closing zero. */
const LONGEST_LINE = 2046;
const EVERYONE = [["ALL"]];
/** A colon in brackets belongs to an IPv6 address. */
const FIELD = String.raw`((?:[^:[]|\[[^\]]*(?:\]|$))*)`;
const RULE = new RegExp(`^${FIELD}:${FIELD}(?::(.*))?$`, "s");

/**
 * The rules of hosts.allow or hosts.deny that may concern this server. Only a `#` in the first column
 * starts a comment. After a rule its words are more patterns, which as a rule match nobody.
 */
export function parseRules(text: string, allows: boolean): HostRule[] {
  const rules: HostRule[] = [];
  let line = 1;
  for (const written of text.split(/(?<=(?<!\\)\n)/)) {
    const joined = written.replaceAll("\\\n", "");
    if (written !== "" && (!joined.endsWith("\n") || joined.length - 1 > LONGEST_LINE)) {
      const fault = joined.endsWith("\n")
        ? `is longer than ${LONGEST_LINE} bytes`
        : "does not end in a newline";
      return [...rules, ruleAtFault(`This line ${fault}`, line, allows)];
    }
    const [, daemons = "", clients = "", options] = RULE.exec(joined) ?? [];
    const list = parseList(clients);
    const addresses = list[0].every((word) => /^(\d+\.){3}\d+$/.test(word)) ? list[0] : undefined;
    const rule = { line, daemons: parseList(daemons), clients: list, addresses };
    if (!joined.startsWith("#") && mayNameUs(rule.daemons)) {
      rules.push({ ...rule, ...options === undefined ? { commands: [] } : parseOptions(options) });
    }
    line += written.split("\n").length - 1;
  }
  return rules;
}

/** libwrap stops where it cannot read on, and takes the safe side. */
export function ruleAtFault(fault: string, line: number, allows: boolean): HostRule {
  const result = allows
    ? "no rule from there on allows anyone"
    : "all who get that far are refused";
  return {
    line,
    daemons: EVERYONE,
    clients: EVERYONE,
    commands: [],
    verdict: allows ? "next file" : "deny",
    warning: `${fault}, so ${result}`,
  };
}
