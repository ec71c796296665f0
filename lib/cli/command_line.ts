import { parseArgs } from "@std/cli/parse-args";
import fs from "node:fs";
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
import { nearWord, UsageError } from "../system/mod.ts";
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
  text(flag: FlagName): string | undefined;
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

const HPA_FLAGS = [
  ...["secure", "chroot", "create", "permissive", "foreground", "address", "blocksize", "refuse"],
  ...["retransmit", "umask", "pidfile", "ipv4", "ipv6", "verbosity"],
];

export function parseCommandLine(args: string[]): Invocation {
  const parsed = parseArgs(spellOut(args[0] === "help" ? [...args.slice(1), "--help"] : args), {
    string: ["_", ...VALUED],
    boolean: SWITCHES,
    collect: SWITCHES,
    alias: Object.fromEntries(OWN.flatMap(([name, { short }]) => short ? [[short, name]] : [])),
    unknown(arg, key): boolean {
      if (key === undefined) return true;
      const nearest = arg.startsWith("--") ? nearWord(key, [...SWITCHES, ...VALUED]) : undefined;
      const hint = HPA_FLAGS.includes(key)
        ? " It is tftpd-hpa's: use wvtftpd in.tftpd with that command line."
        : nearest
        ? ` Did you mean --${nearest}?`
        : "";
      throw new UsageError(`Unknown flag ${arg.split("=")[0]}.${hint} See wvtftpd --help.`);
    },
  });
  const count = (flag: string): number =>
    [parsed[flag]].flat().filter((value) => value !== undefined && value !== false).length;
  const [word, ...operands] = parsed._;
  const folder = word !== undefined && namesFolder(word) ? word : undefined;
  const command = commandOf(folder ? undefined : word);
  if (folder && operands.length > 0) {
    throw new UsageError(`Unexpected "${operands[0]}": one folder is served. See wvtftpd --help.`);
  }
  if (folder) parsed[flagOf("baseDir")] = folder;
  for (const [name] of OWN) {
    if (count(name) > 0 && !flagsOf(command).includes(name)) {
      throw new UsageError(
        `--${name} does not apply here. See wvtftpd ${
          command === "serve" ? "" : `${command} `
        }--help.`,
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
    text: (flag) => parsed[flag] as string | undefined,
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

const COMMAND_WORDS = Object.keys(COMMAND_SPECS).filter((name) => name !== "serve");

/** A command wins over a folder of its name, which can be written as ./NAME. */
function namesFolder(word: string): boolean {
  if (COMMAND_WORDS.includes(word)) return false;
  try {
    return word.includes("/") || fs.statSync(word).isDirectory();
  } catch {
    return false;
  }
}

function commandOf(word: string | undefined): CommandName {
  if (word === undefined) return "serve";
  if (COMMAND_WORDS.includes(word)) return word as CommandName;
  const nearest = nearWord(word, COMMAND_WORDS);
  const hint = nearest ? `Did you mean ${nearest}?` : "There is no such folder either.";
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
      const hasValue = next === "auto" || SETTINGS.readonly.type.parse(next ?? "") !== undefined;
      return hasValue ? arg : `${arg}=1`;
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
      ? void Object.assign(given, { [name]: SETTINGS[name].automatic ? undefined : DEFAULTS[name] })
      : give(given, name, text);
    if (complaint) throw new UsageError(`--${flagOf(name)} ${complaint}`);
  }
  return given;
}
