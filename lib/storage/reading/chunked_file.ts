import { type Mode, type Refusal, toNetascii } from "../../codec/mod.ts";
import type { Stamp } from "../../platform/kernel_cache.ts";
import { type Chunk, CHUNK_SIZE, type ChunkCache } from "./chunk_cache.ts";
import type { DiskTurns } from "../disk_turns.ts";
import { refusalOf } from "../refusals.ts";

export interface FileChunk extends Chunk {
  /** Settles when the load ends, with the reason if it failed. */
  loaded: Promise<Refusal | undefined>;
  /** By how many readers. */
  passed: number;
}

export type Span = [offset: number, length: number];

/** The most of the file that one chunk covers. Netascii may double the bytes. */
export function spanOf(mode: Mode): number {
  return mode === "octet" ? CHUNK_SIZE : CHUNK_SIZE / 2;
}

export function versionOf({ dev, ino, size, mtimeMs, ctimeMs }: Stamp): string {
  return [dev, ino, size, mtimeMs, ctimeMs].join();
}

export const LOADED: FileChunk["loaded"] = Promise.resolve(undefined);

/** Bytes that all their downloads read through the shared cache. */
export abstract class ChunkedFile {
  /** Requests and downloads that have yet to call `release`. */
  users = 0;
  /** Undefined while it is not known. */
  abstract readonly size: number | undefined;
  /** The same for two openings only if their bytes are. */
  abstract readonly version: string;
  readonly #cache: ChunkCache;
  readonly #turns: DiskTurns;
  readonly #chunks: Partial<Record<Mode, Map<number, FileChunk>>> = {};
  #loads = 0;

  constructor(readonly path: string, cache: ChunkCache, turns: DiskTurns) {
    this.#cache = cache;
    this.#turns = turns;
  }

  /** How many chunks there are. Infinity until the end is certain. */
  abstract countOf(mode: Mode): number;
  protected abstract locate(mode: Mode, index: number): Span | Promise<Span>;
  protected abstract read(into: Uint8Array, offset: number): Promise<void>;
  /** The bytes, valid until the next call, if they can be had without waiting. */
  protected readAtOnce?(span: Span): Uint8Array | undefined;
  /** Called each time the last user lets go. */
  protected abstract onIdle(): void;

  /** Lets it stand wherever a file comes with more facts. */
  get contents(): this {
    return this;
  }

  get idle(): boolean {
    return this.users + this.#loads === 0;
  }

  release(): void {
    this.users--;
    if (this.idle) this.onIdle();
  }

  /** The chunk, which starts to load if it is not in memory. */
  chunk(mode: Mode, index: number): FileChunk {
    const chunks = this.#chunks[mode] ??= new Map();
    const known = chunks.get(index);
    if (known) {
      this.#cache.touch(known);
      return known;
    }
    const forget = (): boolean => chunks.delete(index);
    const chunk: FileChunk = { bytes: undefined, loaded: LOADED, passed: 0, forget };
    chunks.set(index, chunk);
    const span = mode === "octet" && this.readAtOnce ? this.locate(mode, index) : undefined;
    const bytes = Array.isArray(span) ? this.readAtOnce!(span) : undefined;
    if (bytes) {
      this.#cache.put(chunk, bytes);
      return chunk;
    }
    this.#loads++;
    chunk.loaded = this.#load(chunk, mode, index)
      .then(() => undefined, (error: unknown) => {
        chunk.forget();
        return refusalOf(error, "read", this.path);
      })
      .finally(() => {
        this.#loads--;
        if (this.idle) this.onIdle();
      });
    return chunk;
  }

  /** A chunk that every reader has passed is of no more use, so memory stays flat. */
  leaveBehind(mode: Mode, index: number): void {
    const chunk = this.#chunks[mode]?.get(index);
    if (chunk && ++chunk.passed >= this.users) this.#cache.drop(chunk);
  }

  close(): void {
    for (const chunks of Object.values(this.#chunks)) {
      for (const chunk of chunks.values()) this.#cache.drop(chunk);
    }
  }

  async #load(chunk: Chunk, mode: Mode, index: number): Promise<void> {
    const span = this.locate(mode, index);
    // A needless `await` would hide this load from the serving loop, which blocks while there is none.
    const [offset, length] = span instanceof Promise ? await span : span;
    const fill = async (buffer: Uint8Array): Promise<number> => {
      const raw = mode === "octet" ? buffer.subarray(0, length) : new Uint8Array(length);
      await this.read(raw, offset);
      return mode === "octet" ? length : toNetascii(raw, buffer);
    };
    const size = mode === "octet" ? length : 2 * length;
    await this.#turns.run(this.path, () => this.#cache.load(chunk, size, fill));
  }
}
