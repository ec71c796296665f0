// A process has one root, but Linux lets a thread have its own, and hands that to the threads that
// it starts. So a Deno worker can change its root and leave the supervisor's alone.
import { describeError, UserError } from "../system/mod.ts";
import type { Confinement } from "./confined.ts";
import { checked, cString, type Libc, openLibc, tryLibc } from "./libc.ts";
import { bun } from "./runtime.ts";

const CLONE_FS = 0x200;

function unshareRoot(libc: Libc): number {
  return libc.bind("unshare", "i32")(CLONE_FS);
}

/** Whether confined code that is launched now may call `changeRoot`. */
export function canChangeRoot(): boolean {
  const libc = tryLibc();
  if (!libc || libc.bind("chroot", "buffer")(cString("/")) < 0) return false;
  return bun !== undefined || unshareRoot(libc) === 0;
}

/** Runs `start`, whose new threads then share their root with no other. */
export function withOwnRoot<T>(start: () => T): T {
  const libc = openLibc();
  checked(libc, unshareRoot(libc));
  try {
    return start();
  } finally {
    checked(libc, unshareRoot(libc));
  }
}

export function changeRoot(folder: string): void {
  const libc = openLibc();
  try {
    checked(libc, libc.bind("chroot", "buffer")(cString(folder)));
    checked(libc, libc.bind("chdir", "buffer")(cString("/")));
  } catch (error) {
    throw new UserError(`Cannot make ${folder} the root: ${describeError(error)}.`);
  }
}

/** The folders by the names that they have for the confined code. */
export function seenFromInside(confinement: Confinement & { chroot?: boolean }): Confinement {
  if (!confinement.chroot) return confinement;
  return { read: ["/"], write: confinement.write.length > 0 ? ["/"] : [] };
}
