import fs from "node:fs";
import { actingAs } from "./acting_as.ts";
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
  actingAs(account, () => fs.mkdirSync(path, 0o700));
}
