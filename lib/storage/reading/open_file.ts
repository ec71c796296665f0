import type { Stats } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { ErrorCode, type Mode, Refusal } from "../../codec/mod.ts";
import type { KernelCache, Stamp } from "../../platform/kernel_cache.ts";
import type { BaseDir } from "../base_dir.ts";
import type { ChunkCache } from "./chunk_cache.ts";
import { ChunkedFile, type Span, spanOf, versionOf } from "./chunked_file.ts";
import { fingerprint } from "./fingerprint.ts";
import { hasSettled } from "./has_settled.ts";
import type { Rewritable, Snapshot } from "../rewrites.ts";

export interface OpenFileParts {
  path: string;
  handle: FileHandle;
  stats: Stats;
  base: BaseDir;
  cache: ChunkCache;
  /** Called each time the last user lets go. */
  onIdle(file: OpenFile): void;
}

/** One version of a file, shared by all who download it. It never hands out bytes of another. */
export class OpenFile extends ChunkedFile implements Rewritable {
  readonly size: number;
  readonly mode: number;
  readonly version: string;
  readonly #parts: OpenFileParts;
  /** Of each span that has been read, as it first was. */
  readonly #fingerprints = new Map<string, { span: Span; print: string }>();
  #stats: Stats;
  /** The same from the kernel, whose ctime is exact. Only on a local file system. */
  #stamp: Stamp | undefined;
  #isSettled: boolean;
  #verifying: Promise<void> | undefined;
  #snapshot: Snapshot | undefined;
  readonly #kernel: KernelCache | undefined;

  constructor(parts: OpenFileParts) {
    super(parts.path, parts.cache, parts.base.turns);
    this.#parts = parts;
    this.#stats = parts.stats;
    this.#isSettled = hasSettled(parts.stats);
    this.size = parts.stats.size;
    this.mode = parts.stats.mode;
    this.#kernel = parts.base.kernelCacheAt(parts.path);
    const stamp = this.#kernel?.stampOf(parts.handle.fd);
    const isAsStated = stamp?.size === this.size && stamp.mode === this.mode &&
      Math.abs(stamp.mtimeMs - parts.stats.mtimeMs) <= 1;
    this.#stamp = isAsStated ? stamp : undefined;
    this.version = versionOf(this.#stamp ?? parts.stats);
    parts.base.rewrites.open.add(this);
  }

  get handle(): FileHandle {
    return this.#snapshot?.handle ?? this.#parts.handle;
  }

  /** Whether it reads from that file, as that is now. */
  isFile(now: Stats): boolean {
    return !this.#snapshot && isSameFile(this.#stats, now) && hasSameContents(this.#stats, now);
  }

  moveTo(snapshot: Snapshot): void {
    this.#snapshot = snapshot;
    snapshot.users++;
  }

  isVersion(now: Stats): boolean {
    const then = this.#parts.stats;
    return this.isFile(now) && then.ctimeMs === now.ctimeMs && then.mode === now.mode;
  }

  hasStamp(now: Stamp): boolean {
    return !this.#snapshot && now.mode === this.mode && versionOf(now) === this.version;
  }

  countOf(mode: Mode): number {
    return Math.ceil(this.size / spanOf(mode));
  }

  protected locate(mode: Mode, index: number): Span {
    const offset = index * spanOf(mode);
    return [offset, Math.min(spanOf(mode), this.size - offset)];
  }

  protected onIdle(): void {
    this.#parts.onIdle(this);
  }

  override close(): void {
    super.close();
    const { base, handle } = this.#parts;
    base.rewrites.open.delete(this);
    base.turns.run(this.path, () => base.calls.close(handle));
    if (this.#snapshot && --this.#snapshot.users === 0) base.calls.close(this.#snapshot.handle);
  }

  protected override readAtOnce(span: Span): Uint8Array | undefined {
    if (!this.#stamp || this.#snapshot) return undefined;
    const bytes = this.#kernel?.read(this.handle.fd, this.#stamp, span);
    if (bytes) this.#remember(bytes, span[0]);
    return bytes;
  }

  protected async read(into: Uint8Array, offset: number): Promise<void> {
    const [handle, stats] = [this.handle, this.#stats];
    try {
      await this.#fill(handle, into, offset);
      if (this.#snapshot?.handle === handle) return;
      await this.#checkUnchanged(handle, offset + into.length === this.size);
    } catch (error) {
      if (handle === this.handle) throw error;
    }
    if (handle !== this.handle || stats !== this.#stats) return await this.read(into, offset);
    this.#remember(into, offset);
  }

  async #fill(handle: FileHandle, into: Uint8Array, offset: number): Promise<void> {
    for (let done = 0; done < into.length;) {
      const { bytesRead } = await handle.read(into, done, into.length - done, offset + done);
      if (bytesRead === 0) throw this.#changed();
      done += bytesRead;
    }
  }

  #remember(bytes: Uint8Array, offset: number): void {
    const span: Span = [offset, bytes.length];
    const key = span.join();
    if (!this.#fingerprints.has(key)) {
      this.#fingerprints.set(key, { span, print: fingerprint(bytes) });
    }
  }

  /** After the read, because a write moves the timestamps before it moves any data. */
  async #checkUnchanged(handle: FileHandle, isEnd: boolean): Promise<void> {
    if (this.#verifying) return await this.#verifying;
    const now = await handle.stat();
    const stamp = this.#stamp && this.#kernel!.stampOf(handle.fd);
    if (!hasSameContents(this.#stats, now)) throw this.#changed();
    if (now.ctimeMs === this.#stats.ctimeMs && stamp?.ctimeMs === this.#stamp?.ctimeMs) {
      if (stamp || this.#isSettled) return;
      // A ctime in whole seconds shows no change within the same second.
      if (!hasSettled(now)) return isEnd ? await this.#verify(handle) : undefined;
    }
    if (stamp?.mtimeMs !== this.#stamp?.mtimeMs) throw this.#changed();
    // One that fails stays, so that every later read fails too.
    await (this.#verifying ??= this.#accept(handle, now, stamp));
  }

  /** A new ctime alone may be `chmod` or a move, but also `cp -p`, which puts the old mtime back. */
  async #accept(handle: FileHandle, now: Stats, stamp: Stamp | undefined): Promise<void> {
    const isSettled = hasSettled(now);
    await this.#verify(handle);
    [this.#stats, this.#stamp, this.#verifying] = [now, stamp, undefined];
    this.#isSettled = isSettled;
  }

  /** Throws unless all that was read is still what the file holds. */
  async #verify(handle: FileHandle): Promise<void> {
    const buffer = new Uint8Array(Math.min(this.size, spanOf("octet")));
    for (const { span: [offset, length], print } of this.#fingerprints.values()) {
      const bytes = buffer.subarray(0, length);
      await this.#fill(handle, bytes, offset);
      if (fingerprint(bytes) !== print) throw this.#changed();
    }
  }

  #changed(): Refusal {
    return new Refusal(
      ErrorCode.other,
      `${this.path} was changed in place during the download`,
      "Replace files by renaming a new one over them",
      "File changed during transfer",
    );
  }
}

function isSameFile(a: Stats, b: Stats): boolean {
  return a.dev === b.dev && a.ino === b.ino;
}

function hasSameContents(a: Stats, b: Stats): boolean {
  return a.size === b.size && a.mtimeMs === b.mtimeMs;
}
