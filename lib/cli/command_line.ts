import { parseArgs } from "@std/cli/parse-args";
import { closestString } from "@std/text/closest-string";
import {
  type ConfigSource,
  DEFAULT_CONFIG_PATH,
  DEFAULTS,
  flagOf,
  give,
  type Given,
  SETTING_NAMES,
  SETTINGS,
} from "../config/mod.ts";
import { IN_BACKGROUND } from "../daemon/background.ts";
import { UsageError } from "../system/mod.ts";
import {
  COMMAND_SPECS,
  type CommandName,
  type Flag,
  type FlagName,
  FLAGS,
  flagsOf,
} from "./flags.ts";

export type { CommandName };

export interface Invocation {
  args: string[];
  command: CommandName;
  /** The words after the command. */
  operands: string[];
  source: ConfigSource;
  client: string | undefined;
  has(flag: FlagName | typeof IN_BACKGROUND): boolean;
  count(flag: FlagName): number;
}

const OWN = Object.entries(FLAGS) as [FlagName, Flag][];
const SWITCHES = [...OWN.filter(([, { value }]) => !value).map(([name]) => name), IN_BACKGROUND];
const VALUED = [
  ...OWN.filter(([, { value }]) => value).map(([name]) => name),
  ...SETTING_NAMES.map(flagOf),
];
const SETTING_SWITCHES = SETTING_NAMES.filter((name) => SETTINGS[name].type.placeholder === "").map(
  flagOf,
);

export function parseCommandLine(args: string[]): Invocation {
  const parsed = parseArgs(spellOut(args), {
    string: ["_", ...VALUED],
    boolean: SWITCHES,
    collect: SWITCHES,
    alias: Object.fromEntries(OWN.flatMap(([name, { short }]) => short ? [[short, name]] : [])),
    unknown(arg, key): boolean {
      if (key === undefined) return true;
      const nearest = arg.startsWith("--")
        ? ` Did you mean --${closestString(key, [...SWITCHES, ...VALUED])}?`
        : "";
      throw new UsageError(`Unknown flag ${arg.split("=")[0]}.${nearest} See wvtftpd --help.`);
    },
  });
  const count = (flag: string): number =>
    [parsed[flag]].flat().filter((value) => value !== undefined && value !== false).length;
  const [word, ...operands] = parsed._;
  const command = commandOf(word);
  for (const [name] of OWN) {
    if (count(name) > 0 && !flagsOf(command).includes(name)) {
      throw new UsageError(
        `--${name} does not apply here. See wvtftpd ${word ? `${word} ` : ""}--help.`,
      );
    }
  }
  const config = parsed.config as string | undefined;
  const path = config?.replace(/^ini:/, "") ?? DEFAULT_CONFIG_PATH;
  if (path === "") throw new UsageError("--config needs the name of a file.");
  return {
    args,
    command,
    operands,
    source: { path, required: config !== undefined, flags: settingsOf(parsed) },
    client: parsed.client as string | undefined,
    has: (flag) => count(flag) > 0,
    count,
  };
}

/** Throws unless there are exactly as many operands as `names`. */
export function expectOperands(
  { command }: Invocation,
  operands: string[],
  ...names: string[]
): string[] {
  if (operands.length === names.length) return operands;
  const problem = operands.length < names.length
    ? `${names[operands.length]} is missing`
    : `Unexpected "${operands[names.length]}"`;
  throw new UsageError(`${problem}. See wvtftpd ${command} --help.`);
}

function commandOf(word: string | undefined): CommandName {
  if (word === undefined) return "serve";
  const names = Object.keys(COMMAND_SPECS).filter((name) => name !== "serve");
  if (names.includes(word)) return word as CommandName;
  const hint = word.includes("/")
    ? `To serve a folder, use --base-dir ${word}.`
    : `Did you mean ${closestString(word, names)}?`;
  throw new UsageError(`Unknown command "${word}". ${hint} See wvtftpd --help.`);
}

/** Lets a yes-or-no setting be `--x`, `--no-x`, `--x=0` or `--x 0`, and finds missing values. */
function spellOut(args: string[]): string[] {
  const end = args.includes("--") ? args.indexOf("--") : args.length;
  return args.map((arg, at) => {
    if (at >= end || !arg.startsWith("-")) return arg;
    if (arg === "-?" || arg === "--usage") return "--help";
    const name = arg.slice(2);
    const next = args[at + 1];
    if (name.startsWith("no-") && SETTING_SWITCHES.includes(name.slice(3))) {
      return `--${name.slice(3)}=0`;
    }
    if (SETTING_SWITCHES.includes(name)) {
      return SETTINGS.readonly.type.parse(next ?? "") === undefined ? `${arg}=1` : arg;
    }
    if (VALUED.includes(name) && (next === undefined || /^-./.test(next))) {
      throw new UsageError(`${arg} needs a value. See wvtftpd --help.`);
    }
    return arg;
  });
}

function settingsOf(parsed: Record<string, unknown>): Given {
  const given: Given = {};
  for (const name of SETTING_NAMES) {
    const text = parsed[flagOf(name)];
    if (typeof text !== "string") continue;
    // An empty flag undoes the file's value.
    const complaint = text === ""
      ? void Object.assign(given, { [name]: DEFAULTS[name] })
      : give(given, name, text);
    if (complaint) throw new UsageError(`--${flagOf(name)} ${complaint}`);
  }
  return given;
}
