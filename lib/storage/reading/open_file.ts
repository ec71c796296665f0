import fs, { type Stats } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { ErrorCode, type Mode, Refusal } from "../../codec/mod.ts";
import { type BaseDir, native } from "../base_dir.ts";
import type { ChunkCache } from "./chunk_cache.ts";
import { ChunkedFile, type Span, spanOf } from "./chunked_file.ts";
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
  #stats: Stats;
  #snapshot: Snapshot | undefined;

  constructor(parts: OpenFileParts) {
    super(parts.path, parts.cache, parts.base.turns);
    this.#parts = parts;
    this.#stats = parts.stats;
    this.size = parts.stats.size;
    this.mode = parts.stats.mode;
    const { dev, ino, size, mtimeMs, ctimeMs } = parts.stats;
    this.version = [dev, ino, size, mtimeMs, ctimeMs].join();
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

  protected async read(into: Uint8Array, offset: number): Promise<void> {
    const { handle } = this;
    try {
      await this.#fill(handle, into, offset);
      if (!this.#snapshot) await this.#checkUnchanged(handle);
    } catch (error) {
      if (handle === this.handle) throw error;
    }
    if (handle !== this.handle) await this.#fill(this.handle, into, offset);
  }

  async #fill(handle: FileHandle, into: Uint8Array, offset: number): Promise<void> {
    for (let done = 0; done < into.length;) {
      const { bytesRead } = await handle.read(into, done, into.length - done, offset + done);
      if (bytesRead === 0) throw this.#changed();
      done += bytesRead;
    }
  }

  /** After the read, because a write moves the timestamps before it moves any data. */
  async #checkUnchanged(handle: FileHandle): Promise<void> {
    const now = await handle.stat();
    if (!hasSameContents(this.#stats, now)) throw this.#changed();
    if (now.ctimeMs === this.#stats.ctimeMs) return;
    // `cp -p` can put the old mtime back. Only a move, a new link or a deletion excuses a new ctime.
    const atPath = await fs.promises.stat(native(this.path)).catch(() => undefined);
    if (now.nlink === this.#stats.nlink && atPath && isSameFile(atPath, now)) throw this.#changed();
    this.#stats = now;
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
