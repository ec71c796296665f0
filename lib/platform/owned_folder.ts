import fs from "node:fs";
import { openLibc } from "./libc.ts";
import type { Account } from "./privileges.ts";

/** Makes a folder that only `account`, or without one this process's user, can enter. */
export function makeFolderFor(account: Account | undefined, path: string): void {
  fs.mkdirSync(path, 0o700);
  if (!account) return;
  try {
    return fs.lchownSync(path, account.uid, account.gid);
  } catch {
    // Root in a container may be able to become the user, but not to give files away.
    fs.rmdirSync(path);
  }
  const setfsuid = openLibc().bind("setfsuid", "i32");
  const before = setfsuid(account.uid);
  try {
    // It reports no failure, only the user that was in force.
    if (setfsuid(account.uid) !== account.uid) throw new Error(`cannot act as ${account.name}`);
    fs.mkdirSync(path, 0o700);
  } finally {
    setfsuid(before);
  }
}
