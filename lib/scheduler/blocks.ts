import { BlockNumbers, FIRST_WRAP, type Negotiated } from "../codec/mod.ts";

export interface BlockSource {
  /** The length of the stream, if that is known beforehand. */
  readonly size?: number;
  /**
   * The bytes at `offset`, fewer than `length` only at the end, valid until the next call. If they
   * are not in memory it gives undefined, and the owner calls `Scheduler.onDiskReady` later.
   */
  read(offset: number, length: number): Uint8Array | undefined;
}

/** A download's file as numbered blocks: where it ends, and where its numbers wrap. */
export class Blocks {
  readonly numbers: BlockNumbers;
  /** The short block that ends the file. Infinity until it has been found. */
  final = Infinity;
  /** The next block whose number starts again. */
  wrap = FIRST_WRAP;
  /** The length of the stream, once the final block is known. */
  size = NaN;
  /** A block that has to be sent was not in memory. */
  waitsForDisk = false;
  readonly #source: BlockSource;
  readonly #blockSize: number;
  /** All blocks up to this one are known to be full. */
  #fullThrough = 0;

  constructor(source: BlockSource, { blockSize, rollover }: Negotiated) {
    this.numbers = new BlockNumbers(rollover);
    this.#source = source;
    this.#blockSize = blockSize;
    if (source.size !== undefined) this.#endAt(source.size);
  }

  read(block: number): Uint8Array | undefined {
    const payload = this.#peek(block);
    if (!payload) this.waitsForDisk = true;
    return payload;
  }

  /**
   * The last block up to `block` that may go before it is asked for, as far as the disk has told.
   * Nothing can be repaired once the final block or the last before a wrap has arrived.
   */
  lastOrdinary(block: number): number {
    block = Math.min(block, this.wrap - 2);
    while (this.#fullThrough < block && this.final === Infinity) {
      if (!this.#peek(this.#fullThrough + 1)) break;
    }
    return Math.min(block, this.#fullThrough);
  }

  onAcked(block: number): void {
    if (block >= this.wrap) this.wrap += this.numbers.period;
  }

  #peek(block: number): Uint8Array | undefined {
    const offset = (block - 1) * this.#blockSize;
    const payload = this.#source.read(offset, this.#blockSize);
    if (payload && block > this.#fullThrough) {
      if (payload.length < this.#blockSize) this.#endAt(offset + payload.length);
      else this.#fullThrough = block;
    }
    return payload;
  }

  #endAt(size: number): void {
    this.size = size;
    this.#fullThrough = Math.floor(size / this.#blockSize);
    this.final = this.#fullThrough + 1;
  }
}
