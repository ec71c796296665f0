import fs from "node:fs";
import { tryLibc } from "./libc.ts";
import { bun } from "./runtime.ts";

const STDERR = 2;

/** Writes some of `bytes` on another thread, where Deno's `node:fs` would use this one. */
export function writeToStderr(bytes: Uint8Array): Promise<number> {
  if (!bun) return Deno.stderr.write(bytes);
  return new Promise((resolve, reject) =>
    fs.write(STDERR, bytes, (error, count) => error ? reject(error) : resolve(count))
  );
}

/** The variable alone does not tell: it is inherited by programs whose output goes elsewhere. */
export function stderrIsJournal(): boolean {
  const journal = tryLibc()?.getenv("JOURNAL_STREAM");
  if (!journal) return false;
  const { dev, ino } = fs.fstatSync(STDERR);
  return journal === `${dev}:${ino}`;
}
