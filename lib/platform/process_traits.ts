import { bytesOf, cString, tryLibc } from "./libc.ts";

const PR_SET_NAME = 15;
const [M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD] = [-1, -2, -3];
const USUAL_UMASK = 0o022;
const RLIMIT_NOFILE = 7;
/** Linux's usual ceiling. A hard limit may be a thousand times that. */
const MOST_DESCRIPTORS = 1n << 20n;

/** The name that `ps` and `pgrep` show. */
export function setProcessName(name: string): void {
  tryLibc()?.bind("prctl", "i32", "buffer")(PR_SET_NAME, cString(name));
}

/** Up to the hard limit, for children too. `deno run` does so itself, but a compiled binary does not. */
export function raiseDescriptorLimit(): void {
  const libc = tryLibc();
  const limits = new BigUint64Array(2);
  if (libc?.bind("getrlimit", "i32", "buffer")(RLIMIT_NOFILE, bytesOf(limits)) !== 0) return;
  const [soft, hard] = limits;
  limits[0] = hard < MOST_DESCRIPTORS ? hard : MOST_DESCRIPTORS;
  if (limits[0] > soft) libc.bind("setrlimit", "i32", "buffer")(RLIMIT_NOFILE, bytesOf(limits));
}

export function inheritedUmask(): number {
  const umask = tryLibc()?.bind("umask", "i32");
  const old = umask?.(USUAL_UMASK) ?? USUAL_UMASK;
  umask?.(old);
  return old;
}

/**
 * By default glibc raises both thresholds as it goes, and keeps about 15 MB that V8's compiler and
 * collector have long freed.
 */
export function fixMallocThresholds(): void {
  const mallopt = tryLibc()?.bind("mallopt", "i32", "i32");
  mallopt?.(M_MMAP_THRESHOLD, 32 * 1024);
  mallopt?.(M_TRIM_THRESHOLD, 64 * 1024);
  mallopt?.(M_TOP_PAD, 0);
}
