import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { Semaphore } from "../system/semaphore.ts";

/** One answer's body, from its first byte. */
export interface Source {
  pieces: AsyncIterable<Uint8Array>;
  close(): void;
}

export interface RelayParts {
  first: Source;
  /** Asks the origin for the same again. */
  again(): Promise<Source>;
  /** How much of `first` its readers may have been given by other means. */
  given: number;
  /** How many downloads read it now. */
  readers(): number;
}

export const CHANGED = "it changed while it was served past the cache";
const BLOCK = 256 * 1024;
/** While a body is measured. One that is no longer than this is fetched only once. */
const BLOCKS_KEPT = 4;

/** One pass over the body. */
class Pass {
  /** The last block that it has been asked to reach. */
  goal = -1;
  /** How many blocks it has made. */
  count = 0;
  /** How many of the last blocks stay in `recent`. */
  keeps = 1;
  readonly recent = new Map<number, Buffer>();
  readonly turns = new Semaphore(1);
  readonly blocks: AsyncGenerator<Buffer, void>;
  readonly #source: Promise<Source>;

  constructor(source: Promise<Source>) {
    this.#source = source;
    this.blocks = blocksOf(source);
  }

  close(): void {
    this.#source.then((source) => source.close(), () => {});
  }
}

/**
 * A body that the cache cannot hold, taken from the origin as fast as it is read. Bytes that have
 * gone by are fetched again. Each pass must match the hash of every block that any other has made,
 * so what is read is always of one version.
 */
export class Relay {
  readonly #parts: RelayParts;
  readonly #hashes: string[] = [];
  /** The least recently used first. */
  readonly #passes = new Set<Pass>();
  #closed = false;

  constructor(parts: RelayParts) {
    this.#parts = parts;
    this.#passes.add(new Pass(Promise.resolve(parts.first)));
  }

  /** For a body of unknown size, before any read: goes to its end, and tells how far it has come. */
  async measure(onLength: (length: number) => void): Promise<void> {
    const [pass] = this.#passes;
    pass.keeps = BLOCKS_KEPT;
    for (let length = BLOCK; length === BLOCK;) {
      await this.#reach(pass, pass.count);
      // A reader may have taken it further.
      length = pass.recent.get(pass.count - 1)!.length;
      onLength((pass.count - 1) * BLOCK + length);
    }
  }

  async read(offset: number, length: number): Promise<Buffer> {
    const first = Math.floor(offset / BLOCK);
    const count = Math.ceil((offset + length) / BLOCK) - first;
    const blocks = Array.from({ length: count }, (_, nth) => this.#block(first + nth));
    const start = offset - first * BLOCK;
    const parts = await Promise.all(blocks);
    const joined = count === 1 ? parts[0] : Buffer.concat(parts);
    const bytes = joined.subarray(start, start + length);
    if (bytes.length < length) throw new Error(CHANGED);
    return bytes;
  }

  close(): void {
    this.#closed = true;
    for (const pass of this.#passes) this.#drop(pass);
  }

  async #block(index: number): Promise<Buffer> {
    let nearest: Pass | undefined;
    for (const pass of this.#passes) {
      const kept = pass.recent.get(index);
      if (kept) return kept;
      if (pass.goal <= index && pass.goal >= (nearest?.goal ?? -1)) nearest = pass;
    }
    if (!nearest) return await this.#reach(this.#newPass(), index);
    try {
      return await this.#reach(nearest, index);
    } catch {
      // An origin may hang up on a reader that is slow, or had to wait for its turn.
      return await this.#reach(this.#newPass(), index);
    }
  }

  #newPass(): Pass {
    const { again, given, readers } = this.#parts;
    const canCompare = this.#hashes.length * BLOCK >= given;
    if (this.#closed || !canCompare) throw new Error("its body was cut short");
    for (const pass of this.#passes) {
      if (this.#passes.size > readers() && pass.turns.taken === 0) this.#drop(pass);
    }
    const pass = new Pass(again());
    this.#passes.add(pass);
    return pass;
  }

  #reach(pass: Pass, index: number): Promise<Buffer> {
    pass.goal = Math.max(pass.goal, index);
    if (this.#passes.delete(pass)) this.#passes.add(pass);
    return pass.turns.run(async () => {
      try {
        while (pass.count <= index) {
          const { value: block } = await pass.blocks.next();
          if (!block || this.#closed) throw new Error("its body was cut short");
          const hash = createHash("sha256").update(block).digest("base64");
          if ((this.#hashes[pass.count] ??= hash) !== hash) throw new Error(CHANGED);
          pass.recent.set(pass.count, block);
          pass.recent.delete(pass.count++ - pass.keeps);
        }
        return pass.recent.get(index)!;
      } catch (error) {
        this.#drop(pass);
        await pass.blocks.return();
        throw error;
      }
    });
  }

  #drop(pass: Pass): void {
    this.#passes.delete(pass);
    pass.close();
  }
}

/** The last is short, or empty, and comes only if the body is whole. */
async function* blocksOf(source: Promise<Source>): AsyncGenerator<Buffer, void> {
  let block = Buffer.alloc(BLOCK);
  let filled = 0;
  for await (let piece of (await source).pieces) {
    while (filled + piece.length >= BLOCK) {
      block.set(piece.subarray(0, BLOCK - filled), filled);
      piece = piece.subarray(BLOCK - filled);
      yield block;
      [block, filled] = [Buffer.alloc(BLOCK), 0];
    }
    block.set(piece, filled);
    filled += piece.length;
  }
  yield Buffer.from(block.subarray(0, filled));
}
