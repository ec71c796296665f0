import os from "node:os";
import process from "node:process";
import { bytesFromText, textFromBytes } from "../codec/mod.ts";
import { bytesOf, cString, type Libc } from "./libc.ts";

/** What tells one state of a file from another. The names and units are those of `Stats`. */
export interface Stamp {
  dev: number;
  ino: number;
  mode: number;
  size: number;
  mtimeMs: number;
  ctimeMs: number;
}

/** `link`: there is a symlink on the way. `unknown`: only a call that may wait can tell. */
export type Sighting = Stamp | "missing" | "link" | "unknown";

/** The most that one read gives. */
export const MOST_AT_ONCE = 256 * 1024;

/** Not every libc has a function for each. */
const NUMBERS: Record<string, { statx: bigint; preadv2: bigint } | undefined> = {
  x64: { statx: 332n, preadv2: 327n },
  arm64: { statx: 291n, preadv2: 286n },
};
const OPENAT2 = 437n;
const AT_FDCWD = -100;
const Open = { path: 0o12000000, read: 0o2004400 };
const Resolve = { noXdev: 1, noMagicLinks: 2, noSymlinks: 4, beneath: 8, cached: 32 };
const AT_EMPTY_PATH_DONT_SYNC = 0x5000;
const STATX_BASIC_AND_MOUNT = 0x17ff;
const RWF_NOWAIT = 8;
/** Where the fields of `struct statx` are, in words. */
const Statx = { mode: 7, ino: 8, size: 10, ctime: 24, mtime: 28, dev: 34, mount: 36 };
const PATH_MAX = 4096;
const NO_NAME = cString("");
const { EAGAIN, ENOENT, ENOTDIR, ELOOP } = os.constants.errno;

/** tmpfs and ramfs never wait, and refuse to promise so. */
const IN_MEMORY = [0x01021994, 0x858458f6];
/** On a network file system or FUSE, even what is cached may have to be asked about. */
const ON_DISK = Object.values({
  ext: 0xef53,
  xfs: 0x58465342,
  btrfs: 0x9123683e,
  f2fs: 0xf2f52010,
  zfs: 0x2fc12fc1,
  bcachefs: 0xca451a4e,
  overlay: 0x794c7630,
  squashfs: 0x73717368,
  erofs: 0xe0f5e1e2,
  ubifs: 0x24051905,
  jffs2: 0x72b6,
});

export function isSameStamp(a: Stamp, b: Stamp): boolean {
  return a.ctimeMs === b.ctimeMs && a.mtimeMs === b.mtimeMs && a.size === b.size &&
    a.ino === b.ino && a.dev === b.dev && a.mode === b.mode;
}

/**
 * Answers about one folder's files from what the kernel has in memory, and never waits. These calls
 * pass by Deno's permissions, so the kernel keeps each beneath the folder, and on its mount.
 */
export class KernelCache {
  readonly #libc: Libc;
  readonly #numbers: { statx: bigint; preadv2: bigint };
  readonly #openat2: ReturnType<Libc["bind"]>;
  readonly #statx: ReturnType<Libc["bind"]>;
  readonly #preadv2: ReturnType<Libc["bind"]>;
  readonly #readlink: ReturnType<Libc["bind"]>;
  readonly #close: ReturnType<Libc["bind"]>;
  readonly #folderName: Uint8Array;
  readonly #name = new Uint8Array(PATH_MAX);
  /** `struct open_how`: flags, mode and resolve, each of two words. */
  readonly #how = new Uint32Array(new ArrayBuffer(24));
  readonly #howBytes = bytesOf(this.#how);
  readonly #facts = new Uint32Array(64);
  readonly #factBytes = bytesOf(this.#facts);
  readonly #data = new Uint8Array(MOST_AT_ONCE);
  /** `struct iovec`, which points at the data. */
  readonly #vector = new Uint32Array(new ArrayBuffer(16));
  readonly #vectorBytes = bytesOf(this.#vector);
  readonly #sightings = new Map<string, Sighting>();
  readonly #realPaths = new Map<string, string | undefined>();
  #mount = NaN;
  #mayWait = true;
  #root: number | undefined;

  /** Undefined unless the folder is on a local file system, under Linux 5.12 or later. */
  static of(libc: Libc, folder: string): KernelCache | undefined {
    if (!NUMBERS[process.arch]) return undefined;
    const cache = new KernelCache(libc, folder);
    const works = cache.#probe();
    cache.forget();
    return works ? cache : undefined;
  }

  private constructor(libc: Libc, readonly folder: string) {
    this.#libc = libc;
    this.#numbers = NUMBERS[process.arch]!;
    this.#openat2 = libc.bind("syscall", "isize", "i32", "buffer", "buffer", "isize");
    this.#statx = libc.bind("syscall", "isize", "i32", "buffer", "i32", "i32", "buffer");
    this.#preadv2 = libc.bind(
      "syscall",
      ...["isize", "isize", "buffer", "isize", "isize", "isize", "i32"] as const,
    );
    this.#readlink = libc.bind("readlink", "buffer", "buffer", "isize");
    this.#close = libc.bind("close", "i32");
    this.#folderName = Uint8Array.of(...bytesFromText(folder), 0);
    new BigUint64Array(this.#vector.buffer)[0] = libc.addressOf(this.#data);
  }

  /**
   * Until this is called, a question that was asked before gets the same answer. The folder is then
   * opened anew, as its path may come to name another, and so that its disk can be unmounted.
   */
  forget(): void {
    if (this.#root === undefined) return;
    if (this.#root >= 0) this.#close(this.#root);
    this.#root = undefined;
    this.#sightings.clear();
    if (this.#realPaths.size > 0) this.#realPaths.clear();
  }

  /** Opens nothing, and follows no link. */
  look(name: string): Sighting {
    let sighting = this.#sightings.get(name);
    if (!sighting) this.#sightings.set(name, sighting = this.#look(name));
    return sighting;
  }

  #look(name: string): Sighting {
    const fd = this.#open(name, Open.path, Resolve.noSymlinks);
    if (fd === -ENOENT || fd === -ENOTDIR) return "missing";
    if (fd < 0) return fd === -ELOOP ? "link" : "unknown";
    const stamp = this.stampOf(fd);
    this.#close(fd);
    return stamp ?? "unknown";
  }

  /** The whole path that the name leads to, if all its links stay beneath the folder. */
  realPath(name: string): string | undefined {
    if (!this.#realPaths.has(name)) this.#realPaths.set(name, this.#realPath(name));
    return this.#realPaths.get(name);
  }

  #realPath(name: string): string | undefined {
    const fd = this.#open(name, Open.path, Resolve.noMagicLinks);
    if (fd < 0) return undefined;
    this.#spell(`/proc/self/fd/${fd}`);
    const length = this.#readlink(this.#name, this.#data, BigInt(PATH_MAX));
    this.#close(fd);
    const path = length > 0 ? textFromBytes(this.#data.subarray(0, length)) : undefined;
    // The file, or the folder, may have been replaced since it was opened.
    return path?.endsWith(" (deleted)") || !path?.startsWith(this.folder) ? undefined : path;
  }

  /** All of a file that `look` has shown, as `read` gives it. */
  readFile(name: string, stamp: Stamp): Uint8Array | undefined {
    const fd = this.#open(name, Open.read, Resolve.noSymlinks);
    if (fd < 0) return undefined;
    const bytes = this.read(fd, stamp, [0, stamp.size]);
    this.#close(fd);
    return bytes;
  }

  /** Valid until the next call. Undefined unless all are in memory, and the file still has `stamp`. */
  read(fd: number, stamp: Stamp, [offset, length]: [number, number]): Uint8Array | undefined {
    if (length > MOST_AT_ONCE) return undefined;
    this.#vector[2] = length;
    const flags = this.#mayWait ? RWF_NOWAIT : 0;
    const { preadv2 } = this.#numbers;
    const got = this.#preadv2(
      preadv2,
      BigInt(fd),
      this.#vectorBytes,
      1n,
      BigInt(offset),
      0n,
      flags,
    );
    // After the read, because a write moves the timestamps before it moves any data.
    const now = got === length ? this.stampOf(fd) : undefined;
    return now && isSameStamp(stamp, now) ? this.#data.subarray(0, length) : undefined;
  }

  /** Undefined for a file on another mount. */
  stampOf(fd: number): Stamp | undefined {
    const facts = this.#facts;
    if (!this.#stat(fd) || facts[Statx.mount] !== this.#mount) return undefined;
    const [major, minor] = [facts[Statx.dev], facts[Statx.dev + 1]];
    return {
      dev: (minor & 0xff) + major * 2 ** 8 + (minor >>> 8) * 2 ** 20,
      ino: this.#long(Statx.ino),
      mode: facts[Statx.mode] & 0xffff,
      size: this.#long(Statx.size),
      mtimeMs: this.#long(Statx.mtime) * 1000 + facts[Statx.mtime + 2] / 1e6,
      ctimeMs: this.#long(Statx.ctime) * 1000 + facts[Statx.ctime + 2] / 1e6,
    };
  }

  #probe(): boolean {
    const facts = this.#facts;
    this.#root = this.#openAt(AT_FDCWD, this.#folderName, Open.path, Resolve.noSymlinks);
    if (this.#libc.bind("fstatfs", "i32", "buffer")(this.#root, this.#factBytes) < 0) return false;
    const [type] = facts;
    this.#mayWait = !IN_MEMORY.includes(type);
    if ((this.#mayWait && !ON_DISK.includes(type)) || !this.#stat(this.#root)) return false;
    this.#mount = facts[Statx.mount];
    return typeof this.look(".") === "object";
  }

  #long(word: number): number {
    return this.#facts[word] + this.#facts[word + 1] * 2 ** 32;
  }

  #stat(fd: number): boolean {
    const { statx } = this.#numbers;
    const flags = AT_EMPTY_PATH_DONT_SYNC;
    return this.#statx(statx, fd, NO_NAME, flags, STATX_BASIC_AND_MOUNT, this.#factBytes) === 0;
  }

  /** Gives the descriptor, or a negative errno. */
  #open(name: string, flags: number, links: number): number {
    const cached = Resolve.noSymlinks | Resolve.cached;
    this.#root ??= this.#openAt(AT_FDCWD, this.#folderName, Open.path, cached);
    if (this.#root < 0 || !this.#spell(name)) return -EAGAIN;
    const resolve = links | Resolve.beneath | Resolve.noXdev | (this.#mayWait ? Resolve.cached : 0);
    return this.#openAt(this.#root, this.#name, flags, resolve);
  }

  #openAt(folder: number, name: Uint8Array, flags: number, resolve: number): number {
    this.#how[0] = flags;
    this.#how[4] = resolve;
    const fd = this.#openat2(OPENAT2, folder, name, this.#howBytes, 24n);
    return fd < 0 ? -this.#libc.errno() : fd;
  }

  /** Returns false if C cannot be told the name. */
  #spell(name: string): boolean {
    const into = this.#name;
    if (name.length >= PATH_MAX / 4) return false;
    for (let at = 0; at < name.length; at++) {
      const code = name.charCodeAt(at);
      if (code === 0) return false;
      if (code > 0x7f) {
        into.set([...bytesFromText(name), 0]);
        return !name.includes("\0");
      }
      into[at] = code;
    }
    into[name.length] = 0;
    return true;
  }
}
