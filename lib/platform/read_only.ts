import { bytesOf, cString, tryLibc } from "./libc.ts";

/** Where `f_flags` is in `struct statfs`, in words. */
const FLAGS = 20;
const ST_RDONLY = 1;

/** It asks on this thread, so the path should be one that has just answered. */
export function isOnReadOnlyMount(path: string): boolean {
  const facts = new Uint32Array(32);
  const result = tryLibc()?.bind("statfs", "buffer", "buffer")(cString(path), bytesOf(facts));
  return result === 0 && (facts[FLAGS] & ST_RDONLY) !== 0;
}
