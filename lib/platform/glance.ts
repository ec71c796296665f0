import os from "node:os";
import { bytesOf, cString, type Libc } from "./libc.ts";

const OPENAT2 = 437;
const AT_FDCWD = -100;
/** `struct open_how`, with O_PATH | O_CLOEXEC and RESOLVE_CACHED. */
const HOW = bytesOf(BigUint64Array.of(0o12000000n, 0n, 32n));
const O_CLOEXEC = 0o2000000;
const { ENOENT, ENOTDIR, EACCES } = os.constants.errno;

/**
 * Gives a function whose answer changes when a path comes to name another file or place. It asks
 * only what the kernel has in memory, and so needs no other thread. Undefined if that is not enough.
 */
export function glancer(libc: Libc): (path: string) => string | undefined {
  const openat2 = libc.bind("syscall", "isize", "isize", "buffer", "buffer", "isize");
  const open = libc.bind("open", "buffer", "i32");
  const read = libc.bind("read", "i32", "buffer", "isize");
  const readlink = libc.bind("readlink", "buffer", "buffer", "isize");
  const close = libc.bind("close", "i32");
  const buffer = new Uint8Array(4096);
  const decoder = new TextDecoder();
  const text = (length: number): string => decoder.decode(buffer.subarray(0, Math.max(0, length)));
  return (path) => {
    const fd = openat2(OPENAT2, AT_FDCWD, cString(path), HOW, HOW.length);
    if (fd < 0) return [ENOENT, ENOTDIR, EACCES].find((one) => one === libc.errno())?.toString();
    const place = text(readlink(cString(`/proc/self/fd/${fd}`), buffer, buffer.length));
    // It names the mount, and from Linux 5.14 the inode.
    const info = open(cString(`/proc/self/fdinfo/${fd}`), O_CLOEXEC);
    const facts = text(read(info, buffer, buffer.length));
    close(info);
    close(fd);
    return facts.includes("ino:") ? facts + place : undefined;
  };
}
