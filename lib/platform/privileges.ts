import fs from "node:fs";
import process from "node:process";
import { describeError, UserError } from "../system/mod.ts";
import { bytesOf, checked, cString, type Libc, openLibc, tryLibc } from "./libc.ts";

export interface Account {
  name: string;
  uid: number;
  gid: number;
  groups: number[];
}

const PR_SET_KEEPCAPS = 8;
const CAPABILITY_VERSION = 0x20080522;
const CAP_NET_BIND_SERVICE = 10;
const MAX_GROUPS = 1024;

function cannotBecome(name: string, reason: string): UserError {
  return new UserError(`Cannot become user ${name}: ${reason}`);
}

/** By name or number, through libc, so that NSS users work too. */
export function findAccount(name: string): Account {
  let libc: Libc;
  try {
    libc = openLibc();
  } catch (error) {
    throw cannotBecome(name, `${describeError(error)}. Have the service manager set the user.`);
  }
  // struct passwd: two pointers, then the uid and the gid.
  const entry = new Uint32Array(12);
  const strings = new Uint8Array(16384);
  const found = new BigUint64Array(1);
  const numeric = /^\d{1,9}$/.test(name);
  const lookUp = libc.bind(
    numeric ? "getpwuid_r" : "getpwnam_r",
    numeric ? "i32" : "buffer",
    "buffer",
    "buffer",
    "isize",
    "buffer",
  );
  lookUp(
    numeric ? Number(name) : cString(name),
    bytesOf(entry),
    strings,
    strings.length,
    bytesOf(found),
  );
  if (found[0] === 0n) {
    throw cannotBecome(name, "there is no such user. Create it, or choose another --user.");
  }
  const [uid, gid] = entry.subarray(4, 6);
  const login = strings.subarray(
    Number(new BigUint64Array(entry.buffer)[0] - libc.addressOf(strings)),
  );
  const groups = new Uint32Array(MAX_GROUPS);
  const count = Int32Array.of(MAX_GROUPS);
  const listed = libc.bind("getgrouplist", "buffer", "i32", "buffer", "buffer")(
    login,
    gid,
    bytesOf(groups),
    bytesOf(count),
  );
  return {
    name: new TextDecoder().decode(login.subarray(0, login.indexOf(0))),
    uid,
    gid,
    groups: listed < 0 ? [gid] : [...groups.subarray(0, count[0])],
  };
}

export function tryAccount(name: string): Account | undefined {
  try {
    return findAccount(name);
  } catch {
    return undefined;
  }
}

/** The id of a group, by name or number. */
export function findGroup(name: string): number | undefined {
  if (/^\d{1,9}$/.test(name)) return Number(name);
  // struct group: two pointers, then the gid. Its strings include the name of each member.
  const entry = new Uint32Array(8);
  const strings = new Uint8Array(1024 * 1024);
  const found = new BigUint64Array(1);
  const lookUp = tryLibc()?.bind("getgrnam_r", "buffer", "buffer", "buffer", "isize", "buffer");
  lookUp?.(cString(name), bytesOf(entry), strings, strings.length, bytesOf(found));
  return found[0] === 0n ? undefined : entry[4];
}

/** Whether the owner and mode of `path` let this user write it. */
export function mayWrite(path: string, { uid, groups }: Pick<Account, "uid" | "groups">): boolean {
  try {
    const stats = fs.statSync(path);
    const bit = stats.uid === uid ? 0o200 : groups.includes(stats.gid) ? 0o020 : 0o002;
    return uid === 0 || (stats.mode & bit) !== 0;
  } catch {
    return false;
  }
}

/**
 * Changes the user and the groups of all threads for good. With `keepBind`, this thread alone may
 * still bind low ports, which it must to answer on addresses that appear later. It also keeps the
 * capabilities in the mask `reserve`, switched off.
 */
export function dropPrivileges(account: Account, keepBind: boolean, reserve = 0): void {
  const { name, uid, gid, groups } = account;
  if (process.getuid!() === uid) return;
  const libc = openLibc();
  const prctl = libc.bind("prctl", "i32", "isize", "isize", "isize", "isize");
  const setresuid = libc.bind("setresuid", "i32", "i32", "i32");
  const capset = libc.bind("capset", "buffer", "buffer");
  try {
    if (keepBind || reserve) checked(libc, prctl(PR_SET_KEEPCAPS, 1, 0, 0, 0));
    checked(
      libc,
      libc.bind("setgroups", "isize", "buffer")(groups.length, bytesOf(Uint32Array.from(groups))),
    );
    checked(libc, libc.bind("setresgid", "i32", "i32", "i32")(gid, gid, gid));
    checked(libc, setresuid(uid, uid, uid));
    const kept = keepBind ? 1 << CAP_NET_BIND_SERVICE : 0;
    const header = Uint32Array.of(CAPABILITY_VERSION, 0);
    checked(
      libc,
      capset(bytesOf(header), bytesOf(Uint32Array.of(kept, kept | reserve, 0, 0, 0, 0))),
    );
    if (keepBind || reserve) checked(libc, prctl(PR_SET_KEEPCAPS, 0, 0, 0, 0));
  } catch (error) {
    throw cannotBecome(name, `${describeError(error)}. Start as root, or leave out --user.`);
  }
  if (process.getuid!() !== uid) throw cannotBecome(name, "the system did not make the change.");
}
