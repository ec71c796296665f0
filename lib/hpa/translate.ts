import fs from "node:fs";
import process from "node:process";
import { join, resolve } from "@std/path";
import {
  type ConfigSource,
  formatProblem,
  give,
  type Given,
  type HpaWays,
  type SettingName,
} from "../config/mod.ts";
import { findAccount, inheritedUmask } from "../platform/mod.ts";
import { rightToRead } from "../platform/right_to_read.ts";
import { findRoots } from "../storage/mod.ts";
import { listenFor } from "./addresses.ts";
import { type HpaCommandLine, type HpaOption, usageError } from "./command_line.ts";
import { Exit, failingWith, HpaError } from "./exit_codes.ts";
import { HOSTS_FILES, HostsAccess } from "./hosts/hosts_access.ts";
import { configLoader } from "./rule_files.ts";

/** A start, as tftpd-hpa's command line asks for it. */
export interface HpaStart {
  source: ConfigSource;
  mode: "inetd" | "background" | "foreground";
  /** In inetd mode, in ms. Undefined for never. */
  idleAfter: number | undefined;
  verbosity: number;
  stderr: boolean;
  hosts: HostsAccess;
  /** The capabilities that reading the map and the hosts files again will need. */
  reserve: number;
}

const IDLE_SECONDS = 900;
const MAP_STEPS = 4096;
const LARGEST_WINDOW = 1024;
const UNLIMITED = Number.MAX_SAFE_INTEGER;
const OUR_OPTIONS = ["blksize", "tsize", "timeout", "windowsize", "rollover"];
/** tftpd-hpa's own options, which are never accepted here anyway. */
const OTHER_OPTIONS = ["blksize2", "utimeout", "cookie"];
/** Each spelling of the value of `--normalize`. */
const NORMALIZATIONS = new Map<string, HpaWays["normalize"]>([
  ...["", "path", "all", "yes"].map((word) => [word, "path"] as const),
  ...["root", "/"].map((word) => [word, "root"] as const),
  ...["none", "no"].map((word) => [word, undefined] as const),
]);

class Options {
  constructor(readonly line: HpaCommandLine) {}

  all(name: HpaOption): string[] {
    return this.line.options.filter(([given]) => given === name).map(([, value]) => value);
  }

  last(name: HpaOption): string | undefined {
    return this.all(name).at(-1);
  }

  has(name: HpaOption): boolean {
    return this.all(name).length > 0;
  }

  number(name: HpaOption, least: number, most: number, radix = 10): number | undefined {
    const text = this.last(name);
    if (text === undefined) return undefined;
    const value = (radix === 8 ? /^[0-7]+$/ : /^\d+$/).test(text)
      ? Number.parseInt(text, radix)
      : NaN;
    if (value >= least && value <= most) return value;
    const range = `${least} to ${radix === 8 ? "0" : ""}${most.toString(radix)}`;
    throw usageError(`--${name} must be a number from ${range}, not "${text}"`);
  }
}

/** `fromInetd` says that standard input is a UDP socket. */
export async function translate(line: HpaCommandLine, fromInetd = false): Promise<HpaStart> {
  const options = new Options(line);
  const mode = options.has("foreground") || options.has("systemd")
    ? "foreground"
    // Only newer versions listen for --address alone, and an old line in inetd.conf may have one.
    : options.has("listen") || (options.has("address") && !fromInetd)
    ? "background"
    : "inetd";
  const verbosity = line.options.reduce(
    (level, [name, value]) =>
      name === "verbosity" ? Number(value) || 0 : level + Number(name === "verbose"),
    0,
  );
  const flags = { ...transferSettings(options), ...treeSettings(options, verbosity) };
  const only = line.options.findLast(([name]) => name === "ipv4" || name === "ipv6")?.[0];
  const family = only && (only === "ipv4" ? 4 : 6);
  if (mode !== "inetd") {
    Object.assign(
      flags,
      await listenFor(options.all("address"), family, options.last("service")),
    );
    flags.pidFile = options.last("pidfile") ?? "";
  }
  // Without root there is nobody else to become.
  flags.user = options.last("user") ?? (process.getuid?.() === 0 ? "nobody" : "");
  if (flags.user !== "") failingWith(Exit.noUser, () => findAccount(flags.user!));
  // A socket that is handed over may hear both families, so the other is refused.
  flags.hpa!.onlyFamily = family;
  const right = rightToRead();
  const hosts = new HostsAccess(right.use);
  const load = configLoader(flags, hosts, right.use);
  const fault = load().problems.find(({ severity }) => severity === "error");
  if (fault) {
    const status = flags.mapFile && !fs.existsSync(flags.mapFile) ? Exit.noInput : Exit.config;
    throw new HpaError(status, formatProblem("", fault));
  }
  const watched = [...HOSTS_FILES.keys()];
  return {
    source: {
      path: flags.mapFile || watched[0],
      required: false,
      flags,
      standIn: { load, watched },
    },
    mode,
    idleAfter: 1000 * (options.number("timeout", 0, 2e6) ?? IDLE_SECONDS) || undefined,
    verbosity,
    stderr: options.has("stderr"),
    hosts,
    reserve: right.capability,
  };
}

function transferSettings(options: Options): Given {
  const permissive = options.has("permissive");
  const umask = options.number("umask", 0, 0o777, 8) ?? (permissive ? inheritedUmask() : 0);
  const maxUploadSize = options.number("max-upload", 0, 2 ** 63) ?? UNLIMITED;
  const given: Given = {
    singlePort: false,
    readonly: options.has("read-only") || maxUploadSize === 0,
    overwriteExistingFile: true,
    requireWorldReadable: !permissive,
    uploadMode: 0o666 & ~umask,
    maxUploadSize: Math.min(maxUploadSize, UNLIMITED),
  };
  const microseconds = options.number("retransmit", 1, 255e6);
  const refused = options.all("refuse").filter((name) =>
    !OTHER_OPTIONS.includes(name.toLowerCase())
  );
  if (options.has("reject-all")) refused.push(...OUR_OPTIONS);
  const window = options.number("windowsize", 0, UNLIMITED);
  const texts: [SettingName, HpaOption, unknown][] = [
    ["maxBlockSize", "blocksize", options.number("blocksize", 512, 65464)],
    ["maxWindowSize", "windowsize", window === 0 ? 1 : window && Math.min(window, LARGEST_WINDOW)],
    ["minTimeout", "retransmit", microseconds && Math.ceil(microseconds / 1000)],
    ["refuseOptions", "refuse", refused.join()],
    ["portRange", "port-range", options.last("port-range")],
  ];
  for (const [name, option, value] of texts) {
    const complaint = give(given, name, String(value ?? ""));
    if (complaint) throw usageError(`--${option} ${complaint}`);
  }
  return given;
}

function treeSettings(options: Options, verbosity: number): Given {
  const pathPrefix = pathPrefixOf(options);
  const folders = options.line.folders.map((folder) =>
    resolve(pathPrefix ? join(pathPrefix, folder) : folder)
  );
  const secure = options.has("secure") || options.has("jail");
  if (secure && folders.length !== 1) throw usageError("--secure needs exactly one directory");
  if (secure) failingWith(Exit.noInput, () => findRoots(folders[0], "Create it."));
  const mapFiles = options.all("map-file");
  if (mapFiles.length > 1) throw usageError("There can be only one --map-file");
  const normalize = options.last("normalize") ?? "none";
  if (!NORMALIZATIONS.has(normalize)) {
    throw usageError(`--normalize must be none, root or path, not "${normalize}"`);
  }
  return {
    baseDir: secure ? folders[0] : "/",
    mapFile: mapFiles.length > 0 ? resolve(mapFiles[0]) : "",
    hpa: {
      folders: secure ? undefined : folders,
      pathPrefix: pathPrefix?.replace(/^\/$/, ""),
      normalize: NORMALIZATIONS.get(normalize),
      validate: options.has("validate"),
      create: options.has("create"),
      verbose: verbosity > 0,
      mapSteps: options.number("map-steps", 1, 1e6) ?? MAP_STEPS,
      windowBytes: options.number("window-bytes", 0, 2 ** 64) || undefined,
    },
  };
}

function pathPrefixOf(options: Options): string | undefined {
  const prefix = options.last("path-prefix");
  if (!prefix) return undefined;
  failingWith(Exit.data, () => findRoots(prefix, "Correct --path-prefix."));
  return resolve(prefix);
}
