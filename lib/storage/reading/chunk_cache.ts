import { Deque } from "@std/data-structures/deque";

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
  readonly #byAge = new Set<Chunk>();
  readonly #spare: Uint8Array[] = [];
  readonly #waitingLoads = new Deque<() => void>();
  #used = 0;
  #loads = 0;

  constructor(budget = BUDGET) {
    this.#budget = budget;
  }

  get loading(): boolean {
    return this.#loads > 0;
  }

  get used(): number {
    return this.#used;
  }

  /** Has `fill` write into a buffer of at least `size` bytes and say how many it wrote. */
  async load(
    chunk: Chunk,
    size: number,
    fill: (buffer: Uint8Array) => Promise<number>,
  ): Promise<void> {
    if (this.#loads < MAX_LOADS) this.#loads++;
    else await new Promise<void>((start) => this.#waitingLoads.pushBack(start));
    try {
      const buffer = size > CHUNK_SIZE / 2
        ? this.#spare.pop() ?? new Uint8Array(CHUNK_SIZE)
        : new Uint8Array(size);
      chunk.bytes = buffer.subarray(0, await fill(buffer));
      this.#used += buffer.length;
      for (const oldest of this.#byAge) {
        if (this.#used <= this.#budget) break;
        this.drop(oldest);
      }
      this.#byAge.add(chunk);
    } finally {
      const next = this.#waitingLoads.popFront();
      if (next) next();
      else this.#loads--;
    }
  }

  touch(chunk: Chunk): void {
    if (this.#byAge.delete(chunk)) this.#byAge.add(chunk);
  }

  drop(chunk: Chunk): void {
    if (!this.#byAge.delete(chunk)) return;
    const buffer = new Uint8Array(chunk.bytes!.buffer);
    this.#used -= buffer.length;
    chunk.bytes = undefined;
    chunk.forget();
    if (buffer.length === CHUNK_SIZE && this.#spare.length < MAX_SPARE_BUFFERS) {
      this.#spare.push(buffer);
    }
  }
}
