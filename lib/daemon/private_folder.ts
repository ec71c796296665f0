import fs from "node:fs";
import process from "node:process";
import { join } from "@std/path";
import type { Account } from "../platform/mod.ts";
import { makeFolderFor } from "../platform/owned_folder.ts";

/** For large files, which are better off outside memory. */
export const ROOMY_PLACES = ["/var/tmp", "/tmp"];

/**
 * A folder that only the server's user and root can enter, in the first of `places` that takes one.
 * Each start finds the same folder again, unless someone else has taken its name.
 */
export function makePrivateFolder(
  purpose: string,
  places: readonly string[],
  account: Account | undefined,
): string | undefined {
  const uid = account?.uid ?? process.getuid?.() ?? 0;
  for (const place of places) {
    try {
      const path = join(fs.realpathSync(place), `wvtftpd-${purpose}-${uid}`);
      // Another user's place may be closed to this one.
      if (![0, uid].includes(fs.statSync(place).uid)) continue;
      const found = fs.lstatSync(path, { throwIfNoEntry: false });
      if (found?.isDirectory() && found.uid === uid && (found.mode & 0o077) === 0) return path;
      const fresh = found ? `${path}-${crypto.randomUUID().slice(0, 8)}` : path;
      makeFolderFor(account, fresh);
      return fresh;
    } catch {
      // The next place may do.
    }
  }
}
