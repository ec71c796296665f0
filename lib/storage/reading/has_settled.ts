import type { Stamp } from "../../platform/kernel_cache.ts";

/**
 * Whether a later write is sure to get another ctime. Until then nothing that was read is kept for
 * later requests. Deno and FAT give whole seconds.
 */
export function hasSettled({ ctimeMs }: Stamp): boolean {
  return Date.now() - ctimeMs > (ctimeMs % 1000 === 0 ? 2000 : 50);
}
