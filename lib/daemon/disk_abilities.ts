import { textFromBytes } from "../codec/mod.ts";
import type { DiskAbilities } from "../storage/mod.ts";
import { cString, type Libc } from "../transport/libc.ts";
import { bun } from "../transport/runtime.ts";

const PATH_MAX = 4096;

export function diskAbilities(libc?: Libc): DiskAbilities {
  // Deno turns every path into UTF-8.
  const rawNames = bun !== undefined;
  if (!libc) return { rawNames };
  // Deno refuses /proc, so this goes through libc.
  const readlink = libc.bind("readlink", "buffer", "buffer", "isize");
  const path = new Uint8Array(PATH_MAX);
  return {
    rawNames,
    pathOfDescriptor(fd: number): string | undefined {
      const length = readlink(cString(`/proc/self/fd/${fd}`), path, BigInt(PATH_MAX));
      return length > 0 ? textFromBytes(path.subarray(0, length)) : undefined;
    },
  };
}
