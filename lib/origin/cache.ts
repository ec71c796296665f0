import type { FileHandle } from "node:fs/promises";
import { LruMap } from "../system/lru_map.ts";
import { describeError, errorCode } from "../system/mod.ts";
import { CacheFolder, isIntact, removeFiles, removeLabel, writeLabel } from "./cache_folder.ts";
import { Copy } from "./copy.ts";
import { Overflow, type Remainder } from "./overflow.ts";
import type { Reply } from "./request.ts";
import type { Terms } from "./terms.ts";

/** The least that two files take up. It also bounds their number. */
const OVERHEAD = 8192;
const MAX_COPIES = 50_000;
const DISK_FULL = ["ENOSPC", "EDQUOT"];

/** `resource` is a URL with the credentials that fetched it. Without a machine, it is for all. */
export function keyOf(resource: string, machine?: string): string {
  return machine === undefined ? resource : `${resource} ${machine}`;
}

/**
 * The origin's files on disk, within a size. The least recently used goes first, but none while it
 * is read. What cannot be stored is served past it.
 */
export class OriginCache {
  used = 0;
  readonly #folder: CacheFolder;
  readonly #overflow: Overflow;
  readonly #byKey = new Map<string, Copy>();
  /** Everything on disk. */
  readonly #byPath = new LruMap<string, Copy>();
  #limit: number;

  constructor(folder: string, limit: number, warn: (message: string) => void = () => {}) {
    this.#folder = new CacheFolder(folder);
    this.#overflow = new Overflow((cause) => warn(`Serving past the cache in ${folder}: ${cause}`));
    this.#limit = limit;
  }

  async load(): Promise<void> {
    for (const copy of await this.#folder.load()) {
      this.#byPath.set(copy.path, copy);
      this.#list(copy);
      if (!this.#charge(copy, copy.written)) this.forget(copy);
    }
  }

  resize(limit: number): void {
    this.#limit = limit;
    this.#evictUntil(() => this.used <= limit);
  }

  /** This machine's own copy, or else the one for all. */
  find(resource: string, machine: string): Copy | undefined {
    const copy = this.#byKey.get(keyOf(resource, machine)) ?? this.#byKey.get(resource);
    return copy && this.#byPath.get(copy.path);
  }

  /** Whether later requests would get it. */
  holds(copy: Copy): boolean {
    return this.#byKey.get(copy.key) === copy;
  }

  /** Like `find`, but the copy is sure to be on disk, and the caller must release it. */
  async hold(resource: string, machine: string): Promise<Copy | undefined> {
    const copy = this.find(resource, machine);
    if (!copy) return undefined;
    copy.readers++;
    if (await isIntact(copy) && this.holds(copy)) return copy;
    this.forget(copy);
    this.release(copy);
    return await this.hold(resource, machine);
  }

  release(copy: Copy): void {
    copy.release();
    if (!this.holds(copy)) this.forget(copy);
  }

  /**
   * Returns once the file exists. The caller must release the copy, and the reply is closed for it.
   * The promise settles when the body has ended, or when its readers set the pace.
   */
  async take(
    key: string,
    terms: Terms,
    reply: Reply,
    again: () => Promise<Reply> = () => Promise.reject(new Error("it cannot be fetched again")),
  ): Promise<[Copy, Promise<void>]> {
    const { size, pieces } = reply.body();
    const copy = new Copy(key, this.#folder.pathOf(crypto.randomUUID()), terms, size);
    copy.readers++;
    this.#byPath.set(copy.path, copy);
    const rest = { reply, again, pieces: pieces[Symbol.asyncIterator]() };
    try {
      const handle = await this.#withRoom(
        copy,
        size ?? 0,
        () => this.#folder.create(copy.path, () => this.#forgetAll()),
      );
      if (terms.storable) this.#list(copy);
      return [copy, this.#fill(copy, handle, rest).then(() => this.#settle(copy))];
    } catch (cause) {
      return [copy, this.#servePast(copy, rest, cause).then(() => this.#settle(copy))];
    }
  }

  /** The origin has confirmed it, on these terms and for this key. */
  renew(copy: Copy, terms: Terms, key: string = copy.key): void {
    if (!this.holds(copy)) return;
    if (!terms.storable || terms.shared !== copy.terms.shared) return this.forget(copy);
    const relabel = key !== copy.key || terms.fresh || terms.mayBeStale !== copy.terms.mayBeStale;
    this.#byKey.delete(copy.key);
    Object.assign(copy, { key, terms });
    this.#list(copy);
    if (copy.labelled && relabel) this.#label(copy);
  }

  /** This body could not be read. Someone may have emptied the folder. */
  onLost(path: string): void {
    const copy = this.#byPath.peek(path);
    if (copy) this.forget(copy);
  }

  /** No later request gets it. Its file stays for those who hold it. */
  forget(copy: Copy): void {
    if (this.holds(copy)) this.#byKey.delete(copy.key);
    if (isIdle(copy)) this.#delete(copy);
    else if (copy.labelled) removeLabel(copy.path);
    copy.labelled = false;
  }

  #list(copy: Copy): void {
    const older = this.#byKey.get(copy.key);
    if (older) this.forget(older);
    this.#byKey.set(copy.key, copy);
  }

  #forgetAll(): void {
    for (const copy of this.#byKey.values()) this.forget(copy);
  }

  #settle(copy: Copy): void {
    if (copy.failure !== undefined || !this.holds(copy)) this.forget(copy);
  }

  async #fill(copy: Copy, handle: FileHandle, rest: Remainder): Promise<void> {
    try {
      for (let next; !(next = await rest.pieces.next()).done;) {
        const piece = next.value;
        const end = copy.written + piece.length;
        try {
          await this.#withRoom(copy, end, () => writeAt(handle, piece, copy.written));
        } catch (cause) {
          return await this.#servePast(copy, { ...rest, handle, piece }, cause);
        }
        copy.growTo(end);
      }
      copy.end();
      if (this.holds(copy)) await handle.sync().then(() => this.#label(copy));
    } catch (error) {
      if (copy.growing) copy.end(describeError(error));
      this.forget(copy);
    }
    rest.reply.close();
    await handle.close().catch(() => {});
  }

  /** Without a label it still serves this run. */
  async #label(copy: Copy): Promise<void> {
    await writeLabel(copy).catch(() => {});
    copy.labelled = true;
    if (!this.holds(copy)) this.forget(copy);
  }

  #servePast(copy: Copy, rest: Remainder, cause: unknown): Promise<void> {
    this.forget(copy);
    const unused = Math.max(0, copy.charged - copy.written - OVERHEAD);
    copy.charged -= unused;
    this.used -= unused;
    return this.#overflow.take(copy, rest, describeError(cause));
  }

  /** Makes room for the copy to have this size, in the cache and then on the disk. */
  async #withRoom<T>(copy: Copy, size: number, write: () => Promise<T>): Promise<T> {
    if (!this.#charge(copy, size)) throw new Error("a file does not fit in Origin Cache Size");
    for (;;) {
      try {
        return await write();
      } catch (error) {
        const oldest = DISK_FULL.includes(errorCode(error) ?? "") && this.#oldestIdle();
        if (!oldest) throw error;
        await this.#delete(oldest);
      }
    }
  }

  /** False if there is no room to be had. */
  #charge(copy: Copy, size: number): boolean {
    const more = size + OVERHEAD - copy.charged;
    if (more <= 0) return true;
    if (size + OVERHEAD > this.#limit) return false;
    const fits = (): boolean => this.used + more <= this.#limit && this.#byPath.size <= MAX_COPIES;
    if (!this.#evictUntil(fits, copy)) return false;
    copy.charged += more;
    this.used += more;
    return true;
  }

  #evictUntil(fits: () => boolean, spared?: Copy): boolean {
    while (!fits()) {
      const oldest = this.#oldestIdle();
      if (!oldest || oldest === spared) return false;
      this.#delete(oldest);
    }
    return true;
  }

  #oldestIdle(): Copy | undefined {
    for (const [, copy] of this.#byPath) if (isIdle(copy)) return copy;
  }

  #delete(copy: Copy): Promise<void> {
    if (this.holds(copy)) this.#byKey.delete(copy.key);
    if (this.#byPath.delete(copy.path)) this.used -= copy.charged;
    return removeFiles(copy.path);
  }
}

function isIdle({ readers, growing }: Copy): boolean {
  return readers === 0 && !growing;
}

async function writeAt(handle: FileHandle, bytes: Uint8Array, offset: number): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    done += (await handle.write(bytes, done, bytes.length - done, offset + done)).bytesWritten;
  }
}
