/** All times are in milliseconds. */
export interface Timeouts {
  min: number;
  max: number;
  maxCount: number;
  /** Give up after this long without any packet from the client; 0 is never. */
  total: number;
  /** Replaces the adaptive timeout, unless 0. */
  fixed: number;
}

const BEFORE_FIRST_SAMPLE = 1000;
/** The average is a plain mean up to this many samples, and a moving one after. */
const SAMPLES_REMEMBERED = 16;
/** The runtime's timers tick in milliseconds, so a shorter pause could be none at all. */
const SHORTEST_PAUSE = 2;

/** Adaptive retransmission: when to send again, and how often that has happened in a row. */
export class RetryTimer {
  /** Infinity while nothing awaits an answer. */
  deadline = Infinity;
  /** Timeouts since the last progress. The multiplier is one more than this. */
  count = 0;
  rtt = 0;
  #samples = 0;
  readonly #limits: Timeouts;

  constructor(limits: Timeouts) {
    this.#limits = limits;
  }

  get timeout(): number {
    const { fixed, min, max } = this.#limits;
    if (fixed > 0) return fixed;
    const wanted = this.#samples === 0
      ? BEFORE_FIRST_SAMPLE
      : this.rtt * Math.max(2, (this.count + 1) ** 2);
    return Math.max(min, Math.min(max, wanted));
  }

  /** Long enough for an answer that is on its way to arrive. */
  get answerTime(): number {
    return Math.max(SHORTEST_PAUSE, 2 * this.rtt);
  }

  sample(rtt: number): void {
    if (this.#samples < SAMPLES_REMEMBERED) this.#samples++;
    this.rtt += (rtt - this.rtt) / this.#samples;
  }

  /** Starts the timer unless it runs: sending more never moves a deadline. */
  start(now: number): void {
    if (this.deadline === Infinity) this.deadline = now + this.timeout;
  }

  /** Waits longer than usual, as far as Max Timeout allows. */
  startAtLeast(wait: number, now: number): void {
    this.deadline = now + Math.max(this.timeout, Math.min(wait, this.#limits.max));
  }

  stop(): void {
    this.deadline = Infinity;
  }

  /** The client got further. */
  reset(): void {
    this.count = 0;
    this.stop();
  }

  expire(): void {
    this.count++;
    this.stop();
  }
}
