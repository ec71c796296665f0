import type { FileHandle } from "node:fs/promises";
import type { Mode, Refusal } from "../../codec/mod.ts";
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
    return [bounds[index], bounds[index + 1] - bounds[index]];
  }

  protected async read(into: Uint8Array, offset: number): Promise<void> {
    const handle = await this.#parts.opening;
    for (let done = 0; done < into.length;) {
      const { bytesRead } = await handle.read(into, done, into.length - done, offset + done);
      if (bytesRead === 0) throw new Error("its copy on disk has shrunk");
      done += bytesRead;
    }
  }

  protected onIdle(): void {
    this.#parts.onIdle();
  }
}
