import fs from "node:fs";
import { printable, safeJson } from "../observe/escape.ts";
import { errorCode } from "../system/mod.ts";

const FULL_PIPE_WAIT = 5;

/** Blocks until all is written, so that nothing is lost at exit. A closed pipe is no error. */
export function write(fd: number, text: string): void {
  let bytes = new TextEncoder().encode(text);
  while (bytes.length > 0) {
    try {
      bytes = bytes.subarray(fs.writeSync(fd, bytes));
    } catch (error) {
      if (errorCode(error) !== "EAGAIN") return;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, FULL_PIPE_WAIT);
    }
  }
}

export function print(text: string): void {
  write(1, `${text}\n`);
}

export function printError(text: string): void {
  write(2, `${text}\n`);
}

export function printJson(value: unknown): void {
  print(safeJson(value, 2));
}

/** Lines of aligned columns. Cells may hold anybody's text. */
export function table(rows: string[][]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) {
    row.forEach((cell, at) => widths[at] = Math.max(widths[at] ?? 0, cell.length));
  }
  return cells.map((row) => row.map((cell, at) => cell.padEnd(widths[at])).join("  ").trimEnd());
}
