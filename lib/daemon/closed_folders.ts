import fs from "node:fs";
import process from "node:process";
import { dirname } from "@std/path";
import type { Settings } from "../config/mod.ts";
import { actingAs } from "../platform/acting_as.ts";
import { canChangeRoot } from "../platform/chroot.ts";
import { type Account, findAccount } from "../platform/mod.ts";

function mayEnter(folder: string, account: Account): boolean {
  const { uid, gid, mode } = fs.statSync(folder);
  const bit = uid === account.uid ? 0o100 : account.groups.includes(gid) ? 0o010 : 0o001;
  return (mode & bit) !== 0;
}

function modesAllow(path: string, account: Account): boolean {
  return path === "/" || (mayEnter(dirname(path), account) && modesAllow(dirname(path), account));
}

/** The modes say what the user's groups may do, and a trial finds what an ACL takes away. */
function canReach(path: string, account: Account): boolean {
  try {
    return modesAllow(path, account) && actingAs(account, () => fs.statSync(path).isDirectory());
  } catch {
    return false;
  }
}

/**
 * Whether `in.tftpd --secure` has to make `root` the sandbox's root, as tftpd-hpa always does, since
 * its user may not pass the folders above. Otherwise it does not, so as to follow a folder that is
 * replaced, to reach its temporary folder, and to log whole paths.
 */
export function needsChroot(root: string, { hpa, user }: Settings): boolean {
  if (!hpa || user === "" || process.getuid?.() !== 0) return false;
  const account = findAccount(user);
  return account.uid !== 0 && !canReach(root, account) && canChangeRoot();
}
