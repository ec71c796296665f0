import fs from "node:fs";
import process from "node:process";
import { resolve } from "@std/path";
import { describeError, UserError } from "../system/mod.ts";

const { O_WRONLY, O_CREAT, O_TRUNC, O_NOFOLLOW } = fs.constants;

/** Returns the function that removes the file again. */
export function writePidFile(name: string): () => void {
  const path = resolve(name);
  try {
    const fd = fs.openSync(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW, 0o644);
    fs.writeSync(fd, `${process.pid}\n`);
    fs.closeSync(fd);
  } catch (error) {
    throw new UserError(
      `Cannot write the pid file ${name}: ${describeError(error)}. Choose another --pid-file.`,
    );
  }
  return () => {
    try {
      fs.unlinkSync(path);
    } catch {
      // After --user, a folder such as /run is no longer ours to change.
    }
  };
}
