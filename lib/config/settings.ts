import { MAX_BLOCK_SIZE, MIN_BLOCK_SIZE } from "../codec/mod.ts";
import type { HpaWays } from "./hpa_ways.ts";
import { places } from "./listen.ts";
import * as types from "./value_types.ts";

/** When a setting takes effect. Only `transfer` settings may stand in a profile. */
export type Scope = "start" | "server" | "transfer";

export interface Setting<T> {
  key: string;
  type: types.ValueType<T>;
  /** As it would be written in the file. Empty if the setting is simply not set. */
  initial: string;
  /** For a setting whose default is `auto`: the value that the server then starts from. */
  automatic?: string;
  scope: Scope;
  help: string;
}

function scoped(scope: Scope) {
  return <T>(key: string, type: types.ValueType<T>, initial: string, help: string): Setting<T> => (
    { key, type, initial, scope, help }
  );
}

const AUTO = "auto";
const atStart = scoped("start");
const perServer = scoped("server");
const perTransfer = scoped("transfer");
const auto = <T>(setting: Setting<T>): Setting<T> => (
  { ...setting, initial: AUTO, automatic: setting.initial }
);
const { boolean, integer, text } = types;
const HOUR = 3600;

/** The one place that declares a setting. The parser, the flags and `--help` come from it. */
// deno-fmt-ignore
export const SETTINGS = {
  baseDir: perServer("Base Dir", text("DIR"), "/tftpboot/",
    "The folder to serve"),
  allowLinksTo: perServer("Allow Links To", types.folders, "",
    "Folders outside it that symlinks may lead to, for reading"),
  port: perServer("Port", integer(0, 65535), "69",
    "The UDP port; 0 picks a free one"),
  listen: perServer("Listen", places, "",
    "Addresses and interfaces to serve on (default: all, IPv4 and IPv6)"),
  transport: perServer("Transport", types.oneOf("auto", "portable", "linux"), "auto",
    "The runtime's calls, Linux's batched ones, or the fastest that works"),
  user: atStart("User", text("USER"), "",
    "Become this user once the port is bound"),
  pidFile: perServer("Pid File", text("FILE"), "",
    "Write the process id here"),
  status: perServer("Status", types.endpoint, "off",
    "Serve /metrics, /status.json and /healthz here"),
  originCacheDir: perServer("Origin Cache Dir", text("DIR"), "",
    "Where the origin's files are kept (default: a private folder in /var/tmp)"),
  originCacheSize: perServer("Origin Cache Size", types.byteSize, "2G",
    "How much is kept there, and the largest file"),
  logFormat: perServer("Log Format", types.oneOf("text", "json"), "text",
    "How log lines are written"),
  mapFile: perServer("Map File", text("FILE"), "",
    "Rules that rewrite requested names, in tftpd-hpa's form"),
  maxTransfers: perServer("Max Transfers", integer(1, 1_000_000), "16384",
    "Transfers at one time"),
  prefetch: auto(perTransfer("Prefetch", integer(1, 1024), "3",
    "Blocks in flight; a number given alone is fixed, and 1 is lock-step")),
  maxPrefetch: auto(perTransfer("Max Prefetch", integer(1, 1024), "16",
    "How far the prefetch may grow; auto is 16, or 384 on a long link")),
  prefetchUnknownClients: perTransfer("Prefetch Unknown Clients", boolean, "1",
    "Send ahead to clients that are not known to cope"),
  fastResend: auto(perTransfer("Fast Resend", boolean, "1",
    "Repair a loss in round trips; auto is off beside exact timers or a fixed Prefetch")),
  minTimeout: auto(perTransfer("Min Timeout", integer(1, HOUR * 1000, "MS"), "100",
    "The shortest wait before a resend")),
  maxTimeout: auto(perTransfer("Max Timeout", integer(1, HOUR * 1000, "MS"), "5000",
    "The longest wait before a resend")),
  maxTimeoutCount: auto(perTransfer("Max Timeout Count", integer(1, 1_000_000), "80",
    "Give up after this many timeouts in a row")),
  totalTimeoutSeconds: perTransfer("Total Timeout Seconds", integer(0, 24 * HOUR), "0",
    "Give up after this long without a packet; 0 is never"),
  fixedTimeoutSeconds: perTransfer("Fixed Timeout Seconds", integer(0, HOUR), "0",
    "Always resend after this long; 0 is adaptive"),
  singlePort: auto(perTransfer("Single Port", boolean, "1",
    "Answer from the port that was asked, not a fresh one")),
  portRange: perTransfer("Port Range", types.portRange, "",
    "The fresh ports to use (default: any)"),
  maxBlockSize: perTransfer("Max Block Size", integer(MIN_BLOCK_SIZE, MAX_BLOCK_SIZE), "",
    "The largest blksize (default: what fits the link)"),
  maxWindowSize: perTransfer("Max Window Size", integer(1, 1024), "64",
    "The largest windowsize"),
  refuseOptions: perTransfer("Refuse Options", types.optionNames, "",
    "TFTP options to decline"),
  rollover: perTransfer("Rollover", integer(0, 1, "0|1"), "0",
    "The block number after 65535"),
  origin: perTransfer("Origin", types.originUrl, "",
    "An HTTP or HTTPS URL under which to look for a missing file"),
  defaultFile: perTransfer("Default File", text("NAME"), "",
    "Sent in place of a missing file"),
  stripPrefix: perTransfer("Strip Prefix", text("PATH"), "",
    "Removed from the start of requested names"),
  ignoreCase: perTransfer("Ignore Case", boolean, "0",
    "Try other letter cases when a name is missing"),
  requireWorldReadable: perTransfer("Require World Readable", boolean, "1",
    "Serve only files that everyone may read"),
  allowRead: perTransfer("Allow Read", types.ranges, "",
    "Who may download (default: everyone)"),
  allowWrite: perTransfer("Allow Write", types.ranges, "",
    "Who may upload (default: everyone)"),
  readonly: perTransfer("Readonly", boolean, "1",
    "Refuse uploads"),
  overwriteExistingFile: perTransfer("Overwrite Existing File", boolean, "0",
    "Let an upload replace a file"),
  clientDirectory: perTransfer("Client Directory", boolean, "0",
    "Put uploads in a folder named for the client's address"),
  createClientDirectory: perTransfer("Create Client Directory", boolean, "0",
    "Create that folder when it is missing"),
  createDirectories: perTransfer("Create Directories", boolean, "0",
    "Let an upload create the folders in its name"),
  keepVersions: perTransfer("Keep Versions", integer(0, 10_000), "0",
    "How many replaced versions of an upload to keep"),
  uploadMode: perTransfer("Upload Mode", types.fileMode, "0644",
    "The mode of new files"),
  maxUploadSize: perTransfer("Max Upload Size", types.byteSize, "4G",
    "The largest upload"),
};

export type SettingName = keyof typeof SETTINGS;
type ValueOf<S> = S extends Setting<infer T> ? T : never;

/** What the admin allows. What a client agreed to is `Negotiated`. */
export type Settings =
  & { [Name in Exclude<SettingName, "maxBlockSize">]: ValueOf<typeof SETTINGS[Name]> }
  & {
    maxBlockSize?: number;
    /** Set when standing in for tftpd-hpa. */
    hpa?: HpaWays;
    /** Uploads are allowed, but the sandbox was made without the right to write. */
    uploadsAwaitRestart?: boolean;
    /** Those that the admin gave. They win over what the server would choose or has learned. */
    given: readonly SettingName[];
  };

/** The settings that one source names: the flags, `[TFTP]` or a profile. Undefined is `auto`. */
export type Given = Partial<Settings>;

export const SETTING_NAMES = Object.keys(SETTINGS) as SettingName[];

function defaultOf({ type, initial, automatic }: Setting<unknown>): unknown {
  return type.parse(automatic ?? initial);
}

export const DEFAULTS = Object.fromEntries([
  ...SETTING_NAMES.map((name) => [name, defaultOf(SETTINGS[name])]),
  ["given", []],
]) as Settings;

export function flagOf(name: SettingName): string {
  return SETTINGS[name].key.toLowerCase().replaceAll(" ", "-");
}

/** Stores the value in `given`, or says what would be valid. An empty value means the default. */
export function give(given: Given, name: SettingName, text: string): string | undefined {
  if (text === "") return void delete given[name];
  const { type, automatic } = SETTINGS[name];
  if (automatic && types.oneOf(AUTO).parse(text)) return void (given[name] = undefined);
  const value = type.parse(text);
  if (value === undefined) {
    return `must be ${type.expected}, not "${
      name === "origin" ? types.withoutCredentials(text) : text
    }"`;
  }
  Object.assign(given, { [name]: value });
}

/** Lays `given` over `base`. */
export function applyGiven(base: Settings, given: Given): Settings {
  const settings = { ...base, ...given };
  const automatic = SETTING_NAMES.filter((name) => name in given && given[name] === undefined);
  for (const name of automatic) Object.assign(settings, { [name]: DEFAULTS[name] });
  settings.given = SETTING_NAMES.filter((name) =>
    given[name] !== undefined || (base.given.includes(name) && !automatic.includes(name))
  );
  // As in WvTFTPd, a Prefetch that stands alone is exact.
  const isAlone = given.prefetch !== undefined && given.maxPrefetch === undefined;
  if (isAlone || !settings.given.includes("maxPrefetch")) {
    const isFixed = settings.given.includes("prefetch");
    settings.maxPrefetch = isFixed ? settings.prefetch : DEFAULTS.maxPrefetch;
  }
  settings.prefetch = Math.min(settings.prefetch, settings.maxPrefetch);
  return settings;
}
