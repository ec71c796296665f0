// What a unit's hardening does to a path, as systemd.exec(5) tells it.
import { realPathIfAny } from "../../system/real_path.ts";
import { type Unit, unitWord } from "./unit.ts";

export type Use = "read" | "write";

export interface Barrier {
  /** What the unit does, as in "hides /tmp/boot". */
  effect: string;
  /** The lines of `[Service]` that lift it. */
  lines: string[];
}

const TEMPORARY = ["/tmp", "/var/tmp"];
const HOMES = ["/home", "/root", "/run/user"];
const SYSTEM = ["/usr", "/boot", "/efi"];
const KERNEL = ["/dev", "/proc", "/sys"];
const OWN_FOLDERS = {
  RuntimeDirectory: "/run",
  StateDirectory: "/var/lib",
  CacheDirectory: "/var/cache",
  LogsDirectory: "/var/log",
};

export function isWithin(path: string, folder: string): boolean {
  return folder === "/" || path === folder || path.startsWith(`${folder}/`);
}

/** The length of the nearest of `folders` that holds `path`, or 0 if none does. */
function nearness(path: string, folders: readonly string[]): number {
  return Math.max(0, ...folders.filter((one) => isWithin(path, one)).map(({ length }) => length));
}

/** Where the service finds them. A bind is written `SOURCE:DESTINATION:OPTIONS`. */
function pathsOf(unit: Unit, key: string): string[] {
  return unit.words(key).map((word) => word.replace(/^-?\+?/, ""))
    .map((word) => key.startsWith("Bind") ? word.split(/(?<!\\):/).slice(0, 2).at(-1)! : word)
    .map((path) => realPathIfAny(path));
}

/** The folders that systemd makes for the service, and gives to its user. */
export function ownFolders(unit: Unit): string[] {
  return Object.entries(OWN_FOLDERS).flatMap(([key, parent]) =>
    unit.words(key).map((name) => realPathIfAny(`${parent}/${name}`))
  );
}

/** Those that the unit opens for writing by name. */
export function openedPaths(unit: Unit): string[] {
  return [...pathsOf(unit, "ReadWritePaths"), ...pathsOf(unit, "BindPaths"), ...ownFolders(unit)];
}

function readOnlyPaths(unit: Unit): string[] {
  const system = unit.value("ProtectSystem");
  return [
    ...unit.isOn("ProtectSystem") ? SYSTEM : [],
    ...system === "full" ? ["/etc"] : system === "strict" ? ["/"] : [],
    ...unit.isOn("ProtectHome") ? HOMES : [],
    ...pathsOf(unit, "ReadOnlyPaths"),
    ...pathsOf(unit, "BindReadOnlyPaths"),
  ];
}

/** Whether the service has a /tmp of its own, and finds there something else than `path`. */
export function isInPrivateTmp(unit: Unit, path: string): boolean {
  const bound = [...pathsOf(unit, "BindPaths"), ...pathsOf(unit, "BindReadOnlyPaths")];
  return unit.isOn("PrivateTmp") && nearness(path, TEMPORARY) > nearness(path, bound);
}

/** What keeps the unit's processes from using this real path so, if anything. */
export function barrierAt(unit: Unit, path: string, use: Use): Barrier | undefined {
  // With the dash, a folder that goes missing does not keep systemd from running the server.
  const word = unitWord(`-${path}`);
  if (isInPrivateTmp(unit, path)) {
    const key = use === "write" ? "BindPaths" : "BindReadOnlyPaths";
    return { effect: `hides ${path}`, lines: [`${key}=${word}`] };
  }
  const opening = use === "write" ? [`ReadWritePaths=${word}`] : [];
  const hidesHomes = unit.isOn("ProtectHome") && unit.value("ProtectHome") !== "read-only";
  const bound = [...pathsOf(unit, "BindPaths"), ...pathsOf(unit, "BindReadOnlyPaths")];
  if (hidesHomes && nearness(path, HOMES) > nearness(path, bound)) {
    return { effect: `hides ${path}`, lines: ["ProtectHome=read-only", ...opening] };
  }
  if (use === "read") return undefined;
  const closed = nearness(path, readOnlyPaths(unit));
  if (closed <= nearness(path, [...openedPaths(unit), ...KERNEL])) return undefined;
  // Of two lines for the very same path, systemd obeys the stricter.
  const resets = ["ReadOnlyPaths", "BindReadOnlyPaths"].filter((key) =>
    pathsOf(unit, key).includes(path)
  );
  const lines = resets.includes("BindReadOnlyPaths") ? [`BindPaths=${word}`] : opening;
  return {
    effect: `makes ${path} read-only`,
    lines: [...resets.map((key) => `${key}=`), ...lines],
  };
}

/** Names the unit, and the lines to add to it. */
export function cureOf(unit: Unit, lines: readonly string[]): string {
  const quoted = lines.map((line) => `\`${line}\``).join(" and ");
  return `Run systemctl edit ${unit.name}, add ${quoted} under [Service], and restart it`;
}
