import fs from "node:fs";
import { dirname, resolve } from "@std/path";
import { describeError, errorCode, UserError } from "../system/mod.ts";
import { type Config, interpret, type Problem } from "./config.ts";
import { ConfigDocument } from "./document.ts";
import { type NameRules, parseMapFile } from "./map_file.ts";
import type { Given } from "./settings.ts";
import { withoutUsedAliases } from "./used_aliases.ts";

export const DEFAULT_CONFIG_PATH = "/etc/wvtftpd.conf";
const MAX_CONFIG_SIZE = 16_000_000;
const MAX_MAP_SIZE = 1_000_000;

/** Where the settings come from. */
export interface ConfigSource {
  path: string;
  /** A file that the user named has to exist. */
  required: boolean;
  flags: Given;
  /** Takes the place of a config file, which is then neither read nor written. */
  standIn?: { load(): Config; watched: string[] };
}

/** Reads an open config file from its start, whatever was read before. */
export function readOpenConfig(fd: number, path: string): Uint8Array {
  const stats = fs.fstatSync(fd);
  if (!stats.isFile() && !stats.isCharacterDevice()) {
    throw new UserError(`Cannot read the config file ${path}: it is not a regular file.`);
  }
  if (stats.size > MAX_CONFIG_SIZE) {
    throw new UserError(
      `The config file ${path} is above the limit of 16 MB. Is it the right file?`,
    );
  }
  const bytes = new Uint8Array(stats.size);
  let length = 0;
  for (let count = 1; count > 0 && length < bytes.length; length += count) {
    count = fs.readSync(fd, bytes, length, bytes.length - length, length);
  }
  return bytes.subarray(0, length);
}

/** An optional file that is absent reads as empty. */
export function readConfigBytes({ path, required }: ConfigSource): Uint8Array {
  let fd: number | undefined;
  try {
    fd = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
    return readOpenConfig(fd, path);
  } catch (error) {
    if (error instanceof UserError) throw error;
    if (errorCode(error) === "ENOENT" && !required) return new Uint8Array();
    throw new UserError(
      `Cannot read the config file ${path}: ${
        describeError(error)
      }. Check the path given to --config.`,
    );
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

export function formatProblem(
  path: string,
  { line, file, message }: Omit<Problem, "severity">,
): string {
  return `${file ?? path}${line > 0 ? `:${line}` : ""}: ${message}`;
}

/** Reads the config with all its problems. `bytes` are the file's, if they have been read. */
export function readConfig(source: ConfigSource, bytes?: Uint8Array): Config {
  if (source.standIn) return source.standIn.load();
  const config = interpret(new ConfigDocument(bytes ?? readConfigBytes(source)), source.flags);
  const { settings } = config;
  // A daemon leaves the folder that it was started in.
  if (settings.mapFile && !source.flags.mapFile) {
    settings.mapFile = resolve(dirname(source.path), settings.mapFile);
  }
  return withMapFile(withoutUsedAliases(config, source.path));
}

/** Adds the rules of the Map File, and its problems. */
export function withMapFile(config: Config): Config {
  const file = config.settings.mapFile;
  if (file === "") return config;
  let found: NameRules;
  try {
    const stats = fs.statSync(file);
    if (!(stats.isFile() || stats.isCharacterDevice()) || stats.size > MAX_MAP_SIZE) {
      throw new Error("it is not a file of up to 1 MB");
    }
    found = parseMapFile(stats.size > 0 ? fs.readFileSync(file) : new Uint8Array());
  } catch (error) {
    found = {
      rules: [],
      problems: [{ line: 0, message: `Cannot read the map file: ${describeError(error)}` }],
    };
  }
  const problems = found.problems.map((problem): Problem => ({
    severity: "error",
    file,
    ...problem,
  }));
  return { ...config, map: found.rules, problems: [...config.problems, ...problems] };
}

/** Reads the config, and throws at its first error. */
export function loadConfig(source: ConfigSource): Config {
  return checked(readConfig(source), source);
}

/** Passes the config through, or throws its first error. */
export function checked(config: Config, source: ConfigSource): Config {
  const [first, ...more] = config.problems.filter(({ severity }) => severity === "error");
  if (!first) return config;
  const others = more.length > 0 ? ` (and ${more.length} more; wvtftpd check lists them)` : "";
  throw new UserError(formatProblem(source.path, first) + others);
}
