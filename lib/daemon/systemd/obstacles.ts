// The settings that a unit stands in the way of. `check` and the log both report these.
import fs from "node:fs";
import { basename, dirname, resolve } from "@std/path";
import { allowsUploads, DEFAULT_CONFIG_PATH, hasOrigin, type Policy } from "../../config/mod.ts";
import { type Account, findGroup, mayWrite, tryAccount } from "../../platform/privileges.ts";
import { shellWord } from "../../storage/refusals.ts";
import { realPathIfAny } from "../../system/real_path.ts";
import {
  barrierAt,
  cureOf,
  isInPrivateTmp,
  isWithin,
  openedPaths,
  ownFolders,
  type Use,
} from "./hardening.ts";
import { type Unit, unitWord } from "./unit.ts";

export interface Obstacle {
  /** What it spoils. The server cannot start with one of "start". */
  spoils: "start" | "uploads" | "links" | "write-back";
  /** How the server's own complaint about it would name it. */
  subject?: string;
  message: string;
}

/** Where the packages keep the config, as the server may write there. */
const CONFIG_FOLDER = "/etc/wvtftpd";

/** Who the unit starts the server as. Undefined for root, and for a user that does not exist. */
export function accountOf(unit: Unit): Account | undefined {
  const account = tryAccount(unit.value("User"));
  if (!account || account.uid === 0) return undefined;
  const more = unit.words("SupplementaryGroups").flatMap((name) => findGroup(name) ?? []);
  const gid = findGroup(unit.value("Group")) ?? account.gid;
  return { ...account, gid, groups: [...account.groups, gid, ...more] };
}

/** Changes when an edit may have changed the obstacles. It looks at no path but the config's. */
export function stampOfNeeds(policy: Policy, configPath: string): string {
  const { baseDir, allowLinksTo, mapFile, originCacheDir, pidFile, user } = policy.settings;
  const paths = [
    baseDir,
    allowLinksTo,
    mapFile,
    originCacheDir,
    pidFile,
    realPathIfAny(configPath),
  ];
  return JSON.stringify([paths, user, allowsUploads(policy), hasOrigin(policy)]);
}

export function obstaclesOf(unit: Unit, policy: Policy, configPath: string): Obstacle[] {
  const { baseDir, allowLinksTo, mapFile, originCacheDir, pidFile, user } = policy.settings;
  const account = accountOf(unit);
  // A service starts in the root folder.
  const real = (path: string): string => realPathIfAny(resolve("/", path));
  const found: Obstacle[] = [];
  function need(spoils: Obstacle["spoils"], key: string, path: string, use: Use): void {
    const barrier = barrierAt(unit, real(path), use);
    if (!barrier) return;
    const cure = cureOf(unit, barrier.lines);
    const message = `${unit.name} ${barrier.effect}, which ${key} names. ${cure}.`;
    found.push({ spoils, subject: resolve("/", path), message });
  }

  const root = real(baseDir);
  if (barrierAt(unit, root, "read")) {
    need("start", "Base Dir", baseDir, allowsUploads(policy) ? "write" : "read");
  } else if (allowsUploads(policy) && !openedPaths(unit).some((path) => isWithin(path, root))) {
    // An admin who has opened a folder below it has chosen where uploads may go.
    need("uploads", "Base Dir", baseDir, "write");
  }
  for (const folder of allowLinksTo) need("links", "Allow Links To", folder, "read");
  if (mapFile) need("start", "Map File", mapFile, "read");
  // A cache does as well in a /tmp that nobody else sees.
  if (hasOrigin(policy) && originCacheDir && !isInPrivateTmp(unit, real(originCacheDir))) {
    need("start", "Origin Cache Dir", originCacheDir, "write");
  }
  const noPidFile = pidFile && pidFileObstacle(unit, real(pidFile), account);
  if (noPidFile) found.push({ spoils: "start", subject: pidFile, message: noPidFile });
  const wanted = tryAccount(user);
  if (account && wanted && wanted.uid !== account.uid) {
    const message = `${unit.name} starts the server as ${account.name}, not as root. ` +
      `${cureOf(unit, [`User=${wanted.name}`])}, or remove User from the config.`;
    found.push({ spoils: "start", subject: `user ${wanted.name}:`, message });
  }
  const noWriteBack = writeBackObstacle(unit, real(configPath), account);
  if (noWriteBack) found.push({ spoils: "write-back", message: noWriteBack });
  return found;
}

/** Whether a complaint of the server's gives a cause that hardening can bring about. */
export function mayBeUnitsDoing(complaint: string): boolean {
  return /no such file|permission denied|not permitted|read-only file|cannot (read|write)/.test(
    complaint,
  );
}

/** The one that explains a complaint of the server's, if any does. */
export function obstacleBehind(complaint: string, obstacles: Obstacle[]): Obstacle | undefined {
  if (!mayBeUnitsDoing(complaint)) return undefined;
  return obstacles.find(({ subject }) => subject && subject !== "/" && complaint.includes(subject));
}

function pidFileObstacle(unit: Unit, path: string, account?: Account): string | undefined {
  const folder = dirname(path);
  const words = ["install", "-D", "-m644", `-o${account?.name}`, "/dev/null", unitWord(path)];
  const making = `ExecStartPre=+${words.join(" ")}`;
  const mayCreate = !account || mayWrite(folder, account) || ownFolders(unit).includes(folder);
  const isMade = unit.words("ExecStartPre").includes(path);
  const lines = [
    ...mayCreate || isMade ? [] : [making],
    ...barrierAt(unit, mayCreate ? folder : path, "write")?.lines ?? [],
  ];
  if (lines.length === 0) return undefined;
  const [runtime] = unit.words("RuntimeDirectory");
  const other = runtime ? `, or set Pid File = /run/${runtime}/${basename(path)}` : "";
  return `${unit.name} keeps the server from writing ${path}, which Pid File names. ` +
    `${cureOf(unit, lines)}${other}.`;
}

function writeBackObstacle(unit: Unit, path: string, account?: Account): string | undefined {
  if (!fs.existsSync(path)) return undefined;
  const harm = `${unit.name} cannot change ${path}, so new clients are not listed in it`;
  const barrier = barrierAt(unit, dirname(path), "write");
  if (path === DEFAULT_CONFIG_PATH && barrier) {
    const home = `${CONFIG_FOLDER}/${basename(path)}`;
    const giving = account ? ` && chown ${account.name} ${CONFIG_FOLDER} ${home}` : "";
    return `${harm}. It should be a link, which sed -i and Ansible replace. ` +
      `Run \`mv ${path} ${home} && ln -s ${home} ${path}${giving}\`, and edit ${home}.`;
  }
  if (barrier) return `${harm}. ${cureOf(unit, barrier.lines)}.`;
  const closed = [dirname(path), path].filter((one) => account && !mayWrite(one, account));
  if (closed.length === 0) return undefined;
  return `${harm}. Run \`chown ${account!.name} ${closed.map(shellWord).join(" ")}\`.`;
}
