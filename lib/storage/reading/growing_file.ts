import type { FileHandle } from "node:fs/promises";
import type { Mode, Refusal } from "../../codec/mod.ts";
import { readInto } from "../../system/read_into.ts";
import type { ChunkCache } from "./chunk_cache.ts";
import { ChunkedFile, type Span, spanOf } from "./chunked_file.ts";
import type { DiskTurns } from "../disk_turns.ts";

export interface GrowingFileParts {
  /** What to call it. */
  name: string;
  version: string;
  opening: Promise<FileHandle>;
  cache: ChunkCache;
  turns: DiskTurns;
  /** Gives the bytes that cannot be read from the file. It may wait for the network. */
  elsewhere?(span: Span): Promise<Uint8Array | undefined> | undefined;
  /** Called each time a user lets go. */
  onRelease?(): void;
  onIdle(): void;
}

/**
 * A file that is still being written, and only at its end. A chunk takes what is there when it is
 * first wanted, and the file has no last chunk until its writer says that it is whole.
 */
export class GrowingFile extends ChunkedFile {
  size: number | undefined;
  readonly version: string;
  readonly #parts: GrowingFileParts;
  /** Where each chunk so far starts, and the last one ends. */
  readonly #bounds: Record<Mode, number[]> = { octet: [0], netascii: [0] };
  /** What came from elsewhere and awaits its load, by span. */
  readonly #arrived = new Map<string, Uint8Array[]>();
  #written = 0;
  #whole = false;
  #failure: Refusal | undefined;
  #news = Promise.withResolvers<void>();

  constructor(parts: GrowingFileParts) {
    super(parts.name, parts.cache, parts.turns);
    this.#parts = parts;
    this.version = parts.version;
  }

  grow(written: number, end?: "whole" | Refusal): void {
    this.#written = written;
    if (end === "whole") {
      this.#whole = true;
      this.size = written;
    } else this.#failure = end;
    this.#news.resolve();
    this.#news = Promise.withResolvers();
  }

  /** Settles once the size is known, with the reason if it never will be. */
  async untilSized(): Promise<Refusal | undefined> {
    while (this.size === undefined && !this.#failure) await this.#news.promise;
    return this.#failure;
  }

  override release(): void {
    this.#parts.onRelease?.();
    super.release();
  }

  countOf(mode: Mode): number {
    const bounds = this.#bounds[mode];
    if (!this.#whole) return Infinity;
    return bounds.length - 1 + Math.ceil((this.#written - bounds.at(-1)!) / spanOf(mode));
  }

  protected locate(mode: Mode, index: number): Span | Promise<Span> {
    const bounds = this.#bounds[mode];
    while (index + 1 >= bounds.length && !this.#failure) {
      const start = bounds.at(-1)!;
      if (start === this.#written && !this.#whole) {
        return this.#news.promise.then(() => this.locate(mode, index));
      }
      bounds.push(Math.min(this.#written, start + spanOf(mode)));
    }
    if (this.#failure) throw this.#failure;
    const span: Span = [bounds[index], bounds[index + 1] - bounds[index]];
    // Here and not in `read`, which holds a turn at the disk.
    return this.#parts.elsewhere?.(span)?.then((bytes) => {
      if (bytes) this.#arrived.set(`${span}`, [...this.#arrived.get(`${span}`) ?? [], bytes]);
      return span;
    }) ?? span;
  }

  protected async read(into: Uint8Array, offset: number): Promise<void> {
    const span = `${[offset, into.length]}`;
    const arrived = this.#arrived.get(span);
    if (!arrived) return await readInto(await this.#parts.opening, into, offset);
    into.set(arrived.pop()!);
    if (arrived.length === 0) this.#arrived.delete(span);
  }

  protected onIdle(): void {
    this.#parts.onIdle();
  }
}
