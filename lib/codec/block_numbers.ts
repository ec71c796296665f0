/** The first block whose number does not fit in 16 bits. */
export const FIRST_WRAP = 65536;

/** Maps between a block's place in the file, counted from 1, and its 16-bit number on the wire. */
export class BlockNumbers {
  /** How many blocks lie between two that share a number. */
  readonly period: number;
  readonly #rollover: number;

  constructor(rollover: number) {
    this.#rollover = rollover;
    this.period = FIRST_WRAP - rollover;
  }

  onWire(block: number): number {
    return block < FIRST_WRAP ? block : (block - FIRST_WRAP) % this.period + this.#rollover;
  }

  /** The first block, from `from` on, that carries `number`. */
  find(number: number, from: number): number {
    if (number < this.#rollover) return from === 0 ? 0 : Infinity;
    const ahead = number - this.onWire(from);
    return from + (ahead < 0 ? ahead + this.period : ahead);
  }
}
