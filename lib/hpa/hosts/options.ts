// The third field of a rule, as in hosts_options(5).
import process from "node:process";
import { DAEMON, isKnown, UNKNOWN } from "./patterns.ts";

/** What a rule does once it has matched. */
export interface Effect {
  /** `next file` passes over the rest of this one. Without any, the rule's file decides. */
  verdict?: "allow" | "deny" | "next file";
  commands: string[];
  /** What its author would not expect. */
  warning?: string;
}

const FACILITY = "kern|user|mail|daemon|auth|lpr|news|uucp|cron|local[0-7]";
const LEVEL = "emerg|alert|crit|err|warning|notice|info|debug";
const [NOTHING, ANYTHING] = [/^$/, /./s];
/** The value that each option must have. */
const VALUES = new Map(Object.entries({
  allow: NOTHING,
  deny: NOTHING,
  twist: ANYTHING,
  spawn: ANYTHING,
  aclexec: ANYTHING,
  severity: new RegExp(`^((${FACILITY})\\.)?(${LEVEL})$`, "i"),
  keepalive: NOTHING,
  linger: /^\+?\d+$/,
  rfc931: /^(\+?0*[1-9]\d*)?$/,
  banners: ANYTHING,
  nice: /^([+-]?\d+)?$/,
  setenv: ANYTHING,
  umask: /^0*[0-7]{1,3}$/,
  user: ANYTHING,
  group: ANYTHING,
}));
const ONLY_AT_END = ["allow", "deny", "twist"];
const WARNINGS: Record<string, string> = {
  // It has the kernel discard the exit statuses of its children.
  aclexec: "As in tftpd-hpa, aclexec never succeeds, so its clients skip the rest of this file",
  twist: "twist is not run, and this rule refuses its clients",
  umask: "umask is ignored here. Use --umask",
  user: "user is ignored here. Use --user",
  group: "group is ignored here. Use --user",
};

/** A mistake refuses the rule's clients, in either file. */
export function parseOptions(text: string): Effect {
  const effect: Effect = { commands: [] };
  const fields = text.split(/(?<!\\):/);
  for (const [at, field] of fields.entries()) {
    const [, word, value] = /^([^\s=]*)\s*=?\s*(.*)$/s.exec(field.trim().replaceAll("\\:", ":"))!;
    const name = word.toLowerCase();
    const misplaced = ONLY_AT_END.includes(name) && at < fields.length - 1;
    if (misplaced || !VALUES.get(name)?.test(value)) {
      const fault = misplaced ? "must come last" : "is not an option of hosts_options(5)";
      const warning = `"${field.trim()}" ${fault}, so this rule refuses its clients`;
      return { ...effect, verdict: "deny", warning };
    }
    if (ONLY_AT_END.includes(name)) effect.verdict = name === "allow" ? "allow" : "deny";
    if (name === "aclexec") effect.verdict = "next file";
    if (name === "aclexec" || name === "spawn") effect.commands.push(value);
    effect.warning ??= WARNINGS[name];
  }
  return effect;
}

export interface Endpoints {
  client: string;
  server: string;
  nameOf(address: string): Promise<string>;
}

/** Fills in each `%` letter. A name comes from the network, so it must stay one harmless word. */
export async function expandCommand(command: string, endpoints: Endpoints): Promise<string> {
  let expanded = "";
  for (const piece of command.split(/(%.)/s)) {
    expanded += /^%./s.test(piece)
      ? (await expansionOf(piece[1], endpoints)).replace(/[^\w!@%=+:,./-]/g, "_")
      : piece;
  }
  return expanded;
}

async function expansionOf(letter: string, { client, server, nameOf }: Endpoints): Promise<string> {
  const address = "AHNs".includes(letter) ? server : client;
  if (!"hHnNcs".includes(letter)) {
    const known = { a: address, A: address, d: DAEMON, p: process.pid, u: UNKNOWN, r: 0, R: 0 };
    return `${{ ...known, "%": "%" }[letter] ?? ""}`;
  }
  const name = await nameOf(address);
  const host = isKnown(name) || "nN".includes(letter) ? name : address;
  return letter === "s" ? `${DAEMON}@${host}` : host;
}
