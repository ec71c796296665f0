import fs from "node:fs";
import { basename, dirname, join, resolve } from "@std/path";

const MAX_LINKS = 40;

/** Follows links as far as they go, even if what they name is missing or hidden. */
export function realPathIfAny(path: string, links = 0): string {
  try {
    return fs.realpathSync(path);
  } catch {
    const absolute = resolve(path);
    if (absolute === "/" || links > MAX_LINKS) return absolute;
    const folder = realPathIfAny(dirname(absolute), links);
    const placed = join(folder, basename(absolute));
    try {
      return realPathIfAny(resolve(folder, fs.readlinkSync(placed)), links + 1);
    } catch {
      return placed;
    }
  }
}
