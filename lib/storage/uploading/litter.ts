import fs from "node:fs";
import { join } from "@std/path";
import type { FileCalls } from "../file_calls.ts";
import { isTemporary } from "../paths.ts";

/** File timestamps lag the clock by up to a kernel tick. */
const TIMESTAMP_LAG = 20;
/** Where there are no locks, a temporary file counts as left behind after this long. */
const LONG_AGO = 3_600_000;

/**
 * Deletes the temporary files that a crash before `startedAt` left, and returns how many. A running
 * upload, of this server or another, holds a lock on its own.
 */
export async function sweepLitter(
  calls: FileCalls,
  folder: string,
  startedAt: number,
): Promise<number> {
  let removed = 0;
  for (const entry of await fs.promises.readdir(folder, { withFileTypes: true }).catch(() => [])) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) removed += await sweepLitter(calls, path, startedAt);
    else if (entry.isFile() && isTemporary(path)) {
      // It may have finished in the meantime, or be another user's.
      removed += Number(await removeIfLeft(calls, path, startedAt).catch(() => false));
    }
  }
  return removed;
}

function removeIfLeft(calls: FileCalls, path: string, startedAt: number): Promise<boolean> {
  return calls.using(fs.promises.open(path, "r+"), async (handle) => {
    const age = startedAt - (await handle.stat()).mtimeMs;
    const left = age > TIMESTAMP_LAG && (await calls.tryLock(handle) ?? age > LONG_AGO);
    if (left) await fs.promises.unlink(path);
    return left;
  });
}
