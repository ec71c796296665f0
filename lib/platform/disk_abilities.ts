import { Buffer } from "node:buffer";
import fs from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { bytesFromText, textFromBytes } from "../codec/mod.ts";
import { type AttributeCopier, attributeCopier } from "./extended_attributes.ts";
import { type FolderReader, folderReader } from "./folder_reader.ts";
import { KernelCache } from "./kernel_cache.ts";
import { checked, cString, keptOpen, type Libc } from "./libc.ts";
import { bun } from "./runtime.ts";

/** What the runtime and the kernel can do for us. */
export interface DiskAbilities {
  /** File names need not be UTF-8. */
  rawNames: boolean;
  /** Where an open file really is, as the kernel sees it. */
  pathOfDescriptor?(fd: number): string | undefined;
  /** It binds functions of libc, so it works only before the sandbox is sealed. */
  kernelCacheOf?(folder: string): KernelCache | undefined;
  /** For a runtime that lists a folder on the calling thread. */
  namesIn?: FolderReader;
  /** Whether this process may. `rights` are `R_OK` and its kin. */
  may?(path: string, rights: number): Promise<boolean>;
  /** Takes a lock that lasts while the file is open. False if another holds it. */
  tryLock?(handle: FileHandle): Promise<boolean>;
  copyAttributes?: AttributeCopier;
  /** Turns the handle into one of a new file in memory. Neither runtime makes a handle of a descriptor. */
  reopenInMemory?(handle: FileHandle): void;
  /** For a runtime that writes on the calling thread. A negative result says nothing of the cause. */
  writeAside?(handle: FileHandle, bytes: Uint8Array, offset: number): Promise<number>;
  /** For a runtime that closes on the calling thread: lets go of the file, leaving a stand-in. */
  detachAside?(handle: FileHandle): Promise<unknown>;
}

const PATH_MAX = 4096;
const O_CLOEXEC = 0o2000000;
const MFD_CLOEXEC = 1;
const LOCK_AT_ONCE = 2 | 4;

export function diskAbilities(libc?: Libc): DiskAbilities {
  // Deno turns every path into UTF-8.
  const rawNames = bun !== undefined;
  if (!libc) return { rawNames };
  // Deno refuses /proc, so this goes through libc.
  const readlink = libc.bind("readlink", "buffer", "buffer", "isize");
  const path = new Uint8Array(PATH_MAX);
  const flock = (libc.bindAsync ?? libc.bind)("flock", "i32", "i32");
  return {
    rawNames,
    may: (path, rights) =>
      fs.promises.access(Buffer.from(bytesFromText(path)), rights).then(() => true, () => false),
    tryLock: async ({ fd }) => await flock(fd, LOCK_AT_ONCE) === 0,
    pathOfDescriptor(fd: number): string | undefined {
      const length = readlink(cString(`/proc/self/fd/${fd}`), path, BigInt(PATH_MAX));
      return length > 0 ? textFromBytes(path.subarray(0, length)) : undefined;
    },
    kernelCacheOf: (folder) => KernelCache.of(libc, folder),
    namesIn: folderReader(libc),
    copyAttributes: attributeCopier(libc),
    reopenInMemory: memoryOpener(libc),
    ...callsAside(libc),
  };
}

function memoryOpener(libc: Libc): DiskAbilities["reopenInMemory"] {
  const create = libc.bind("memfd_create", "buffer", "i32");
  const dup3 = libc.bind("dup3", "i32", "i32", "i32");
  const close = libc.bind("close", "i32");
  return ({ fd }) => {
    const memory = checked(libc, create(cString("wvtftpd"), MFD_CLOEXEC));
    try {
      checked(libc, dup3(memory, fd, O_CLOEXEC));
    } finally {
      close(memory);
    }
  };
}

/** Deno's `node:fs` writes and closes at once, whatever its promises suggest, and guesses at rights. */
function callsAside(libc: Libc): Partial<DiskAbilities> {
  if (!libc.bindAsync) return {};
  const write = libc.bindAsync("pwrite", "i32", "buffer", "isize", "isize");
  const access = libc.bindAsync("access", "buffer", "i32");
  const dup2 = libc.bindAsync("dup2", "i32", "i32");
  const standIn = keptOpen(libc, libc.bind("eventfd", "i32", "i32")(0, O_CLOEXEC));
  return {
    may: async (path, rights) => await access(cString(path), rights) === 0,
    writeAside: ({ fd }, bytes, offset) => write(fd, bytes, BigInt(bytes.length), BigInt(offset)),
    detachAside: ({ fd }) => dup2(standIn, fd),
  };
}

/** Why this runtime cannot use a folder at all, if so. */
export function barredBecause(realPath: string): string | undefined {
  if (bun || !/^\/(dev|proc|sys)(\/|$)/.test(realPath)) return undefined;
  return "Deno keeps /dev, /proc and /sys from its sandbox. Bind-mount it elsewhere, or use the Bun build";
}
