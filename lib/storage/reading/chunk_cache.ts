import { LruMap } from "../../system/lru_map.ts";
import { Semaphore } from "../../system/semaphore.ts";

export const CHUNK_SIZE = 256 * 1024;
const BUDGET = 64 * 1024 * 1024;
const MAX_SPARE_BUFFERS = 16;
/** Buffers being filled count against no budget, so their number is bounded instead. */
const MAX_LOADS = 64;

export interface Chunk {
  /** Undefined while it loads, and again once it has been dropped. */
  bytes: Uint8Array | undefined;
  /** Takes it out of its file's index. */
  forget(): void;
}

/** The memory that all files' chunks share. The least recently used goes first. */
export class ChunkCache {
  readonly #budget: number;
  readonly #buffers = new LruMap<Chunk, Uint8Array>();
  readonly #spare: Uint8Array[] = [];
  readonly #loads = new Semaphore(MAX_LOADS);
  #used = 0;

  constructor(budget = BUDGET) {
    this.#budget = budget;
  }

  get loading(): boolean {
    return this.#loads.taken > 0;
  }

  get used(): number {
    return this.#used;
  }

  /** Has `fill` write into a buffer of at least `size` bytes and say how many it wrote. */
  load(chunk: Chunk, size: number, fill: (buffer: Uint8Array) => Promise<number>): Promise<void> {
    return this.#loads.run(async () => {
      const buffer = this.#allocate(size);
      this.#keep(chunk, buffer, await fill(buffer));
    });
  }

  /** Gives the chunk a copy. It may drop others, and fill the buffer of one that was dropped before. */
  put(chunk: Chunk, bytes: Uint8Array): void {
    const buffer = this.#allocate(bytes.length);
    buffer.set(bytes);
    this.#keep(chunk, buffer, bytes.length);
  }

  touch(chunk: Chunk): void {
    this.#buffers.get(chunk);
  }

  drop(chunk: Chunk): void {
    const buffer = this.#buffers.delete(chunk);
    if (!buffer) return;
    this.#used -= buffer.length;
    chunk.bytes = undefined;
    chunk.forget();
    if (buffer.length === CHUNK_SIZE && this.#spare.length < MAX_SPARE_BUFFERS) {
      this.#spare.push(buffer);
    }
  }

  #allocate(size: number): Uint8Array {
    if (size <= CHUNK_SIZE / 2) return new Uint8Array(size);
    return this.#spare.pop() ?? new Uint8Array(CHUNK_SIZE);
  }

  #keep(chunk: Chunk, buffer: Uint8Array, length: number): void {
    chunk.bytes = buffer.subarray(0, length);
    this.#used += buffer.length;
    while (this.#used > this.#budget && this.#buffers.size > 0) this.drop(this.#buffers.oldest!);
    this.#buffers.set(chunk, buffer);
  }
}
