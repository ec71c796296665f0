/** Each block's entry in the ring: when it last left, and how many were in flight with it. */
const ENTRY = 2;

/** Which blocks are out, and when each left. Blocks count from 1 without wrapping; 0 is the OACK. */
export class Flight {
  acked: number;
  /** The highest block ever sent. */
  sent: number;
  /** The next block to send. It falls back behind `sent` after a loss. */
  next: number;
  /** The highest block that left while an earlier one was unacknowledged. */
  sentAhead = -1;
  /** The highest block that had been sent when one was last resent. */
  resentThrough = -1;
  /** The count is negative for a resent block. The ring grows with the depth. */
  #ring: number[] = new Array(4 * ENTRY).fill(0);

  constructor(first: number) {
    this.acked = this.sent = first - 1;
    this.next = first;
  }

  /** Blocks in flight: those that are thought to be on their way. */
  get size(): number {
    return this.next - 1 - this.acked;
  }

  /** Blocks that were sent and not acknowledged, whatever has become of them. */
  get unacked(): number {
    return this.sent - this.acked;
  }

  onSent(block: number, now: number, isResend: boolean): void {
    const depth = block - this.acked;
    // The length is a power of two, so in two copies of the ring each entry is in its new place.
    while (depth * ENTRY > this.#ring.length) this.#ring = this.#ring.concat(this.#ring);
    if (block > this.sent) this.sent = block;
    if (depth > 1 && block > this.sentAhead) this.sentAhead = block;
    if (isResend) this.resentThrough = this.sent;
    const at = this.#indexOf(block);
    this.#ring[at] = now;
    this.#ring[at + 1] = isResend ? -depth : depth;
  }

  sentAt(block: number): number {
    return this.#ring[this.#indexOf(block)];
  }

  /** How many blocks were in flight when this one left, itself included. */
  depthAt(block: number): number {
    return Math.abs(this.#ring[this.#indexOf(block) + 1]);
  }

  /** Karn's rule: an ACK that covers a resent block could answer either copy. */
  givesSample(block: number): boolean {
    for (let covered = this.acked + 1; covered <= block; covered++) {
      if (this.#ring[this.#indexOf(covered) + 1] < 0) return false;
    }
    return true;
  }

  acknowledge(block: number): void {
    this.acked = block;
    if (this.next <= block) this.next = block + 1;
  }

  /** All that is unacknowledged counts as lost. */
  rewind(): void {
    this.next = this.acked + 1;
  }

  #indexOf(block: number): number {
    return block * ENTRY & this.#ring.length - 1;
  }
}
