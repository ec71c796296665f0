import fs from "node:fs";
import { delay } from "@std/async/delay";
import { equals } from "@std/bytes/equals";
import { basename, dirname, join } from "@std/path";
import { errorCode } from "../system/mod.ts";
import { readOpenConfig } from "./config_file.ts";

export type Edit = (bytes: Uint8Array) => Uint8Array;

/** A draft that has stood this long belongs to a process that was killed. */
const STALE_DRAFT = 3000;
const POLL = 10;
/** How long an editor that opened the old file just before the swap gets to finish writing. */
const LATE_WRITE = 30;
const MAX_ATTEMPTS = 200;
const NEWLINE = 10;

/**
 * Applies `edit` to the file as it is now and swaps the result in, keeping the mode, the owner and any
 * symlink. Other copies of this program wait their turn. Editors take no lock, so the
 * file is compared just before the swap and once more after it.
 */
export async function updateConfigFile(link: string, edit: Edit): Promise<void> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const path = fs.realpathSync(link);
    const fd = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_NONBLOCK);
    try {
      const stats = fs.fstatSync(fd);
      if (!stats.isFile() || (stats.mode & 0o222) === 0) throw new Error("it is read-only");
      let basis = readOpenConfig(fd, path);
      let written = await swap(path, basis, () => edit(basis));
      if (!written) continue;
      while (written) {
        await delay(LATE_WRITE);
        const latest = readOpenConfig(fd, path);
        if (equals(latest, basis) || fs.statSync(path).ino === stats.ino) return;
        // Someone wrote to the file that we had just replaced. Carry their edit over.
        basis = latest;
        written = await swap(path, written, () => edit(latest));
      }
      return;
    } finally {
      fs.closeSync(fd);
    }
  }
  throw new Error("it keeps changing");
}

/** Returns what the file now holds, or undefined if it no longer held `expected`. */
async function swap(
  path: string,
  expected: Uint8Array,
  makeContents: () => Uint8Array,
): Promise<Uint8Array | undefined> {
  const draftPath = join(dirname(path), `.${basename(path)}.draft`);
  const contents = makeContents();
  if (equals(contents, expected)) return expected;
  const draft = await lockDraft(draftPath);
  const mine = fs.fstatSync(draft);
  const stillMine = (): boolean =>
    fs.statSync(draftPath, { throwIfNoEntry: false })?.ino === mine.ino;
  try {
    const { mode, uid, gid } = fs.statSync(path);
    const owned = (mine.uid === uid && mine.gid === gid) || tryChown(draft, uid, gid);
    if (owned) fs.fchmodSync(draft, mode & 0o7777);
    fs.writeFileSync(draft, contents);
    fs.fsyncSync(draft);
    if (!stillMine() || !equals(fs.readFileSync(path), expected)) return undefined;
    if (owned) fs.renameSync(draftPath, path);
    else writeInPlace(path, contents, expected.length);
    syncDirectory(dirname(path));
    return contents;
  } finally {
    if (stillMine()) fs.unlinkSync(draftPath);
    fs.closeSync(draft);
  }
}

function tryChown(fd: number, uid: number, gid: number): boolean {
  try {
    fs.fchownSync(fd, uid, gid);
    return true;
  } catch (error) {
    if (errorCode(error) === "EPERM") return false;
    throw error;
  }
}

/**
 * For a file whose owner or group we cannot give to a new one. It is a single write, padded with
 * blank lines up to the old length, so that the file is valid even if we are killed before the cut.
 */
function writeInPlace(path: string, contents: Uint8Array, oldLength: number): void {
  const zero = contents.subarray(0, 4).indexOf(0);
  const lineEnd = zero < 0 ? [NEWLINE] : zero % 2 === 0 ? [0, NEWLINE] : [NEWLINE, 0];
  const padded = new Uint8Array(Math.max(oldLength, contents.length));
  const shorter = Math.min(oldLength, contents.length);
  for (let at = shorter; at < padded.length; at++) padded[at] = lineEnd[at % lineEnd.length];
  const fd = fs.openSync(path, "r+");
  try {
    // Blank lines claim the room first, or a full disk would cut the file's end off.
    for (let at = oldLength; at < padded.length;) {
      at += fs.writeSync(fd, padded, at, padded.length - at, at);
    }
    padded.set(contents);
    fs.writeFileSync(fd, padded);
    fs.ftruncateSync(fd, contents.length);
    fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** The draft is also the lock: only one process can create it. */
async function lockDraft(path: string): Promise<number> {
  let holder = "";
  let waited = 0;
  for (;;) {
    try {
      return fs.openSync(path, "wx", 0o600);
    } catch (error) {
      if (errorCode(error) !== "EEXIST") throw error;
    }
    const stats = fs.lstatSync(path, { throwIfNoEntry: false });
    const seen = `${stats?.ino} ${stats?.mtimeMs}`;
    waited = seen === holder ? waited + POLL : 0;
    holder = seen;
    if (stats && Math.max(waited, Date.now() - stats.mtimeMs) >= STALE_DRAFT) {
      fs.rmSync(path, { force: true });
    } else await delay(POLL);
  }
}

function syncDirectory(path: string): void {
  let fd: number | undefined;
  try {
    fd = fs.openSync(path, "r");
    fs.fsyncSync(fd);
  } catch {
    // Not every file system can sync a directory. The file is whole either way.
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}
