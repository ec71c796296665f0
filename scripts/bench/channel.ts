import { ETHERNET_OVERHEAD, type LinkShape } from "../support/link.ts";

const SLOTS = 4096;
const SLOT_SIZE = 1600;

export interface Slot {
  bytes: Uint8Array;
  length: number;
  /** When its last bit leaves the queue, and when that reaches the other end. */
  sentAt: number;
  dueAt: number;
}

/** One direction of a link: a tail-drop queue that drains at a rate, then a delay. Times are in ms. */
export class Channel {
  delay: number;
  readonly #msPerByte: number;
  readonly #queue: number;
  readonly #ring: Slot[] = Array.from(
    { length: SLOTS },
    () => ({ bytes: new Uint8Array(SLOT_SIZE), length: 0, sentAt: 0, dueAt: 0 }),
  );
  /** Counts of packets, each at most the next. */
  #delivered = 0;
  #sent = 0;
  #admitted = 0;
  #idleAt = 0;

  constructor({ rtt, rate = Infinity, queue = Infinity }: LinkShape) {
    this.delay = rtt / 2;
    this.#msPerByte = 8 / (rate * 1000);
    this.#queue = queue;
  }

  /** Where to put the next packet's bytes before `admit`, if there is memory for one. */
  get vacant(): Uint8Array | undefined {
    const isFull = this.#admitted - this.#delivered === SLOTS;
    return isFull ? undefined : this.#ring[this.#admitted % SLOTS].bytes;
  }

  get nextDueAt(): number {
    return this.#delivered < this.#admitted ? this.#ring[this.#delivered % SLOTS].dueAt : Infinity;
  }

  /** Queues the packet in `vacant`, or drops it if the queue is full. */
  admit(length: number, now: number): void {
    while (this.#sent < this.#admitted && this.#ring[this.#sent % SLOTS].sentAt <= now) {
      this.#sent++;
    }
    if (this.#admitted - this.#sent >= this.#queue) return;
    const slot = this.#ring[this.#admitted++ % SLOTS];
    this.#idleAt = Math.max(this.#idleAt, now) + (length + ETHERNET_OVERHEAD) * this.#msPerByte;
    slot.length = length;
    slot.sentAt = this.#idleAt;
    slot.dueAt = this.#idleAt + this.delay;
  }

  /** The oldest packet, if it has arrived. It is valid until `vacant` is next written to. */
  take(now: number): Slot | undefined {
    if (this.nextDueAt > now) return;
    const slot = this.#ring[this.#delivered++ % SLOTS];
    this.#sent = Math.max(this.#sent, this.#delivered);
    return slot;
  }
}
