/** Fits the smallest receive ring. */
const LEAST_BURST = 3;
/** In ms. A burst only makes up for waking late, and on a slow link even a small one can overflow. */
const LATEST_WAKE_UP = 2;

/** Spaces packets `interval` apart on average, in small bursts (RFC 9002, section 7.7). */
export class Pacer {
  readonly #leastBatch: number;
  #interval = 0;
  #burstTime = 0;
  /** When the latest packet would have left, had all been evenly spaced. */
  #sentThrough = -Infinity;

  /** It waits until at least `leastBatch` packets may leave together. */
  constructor(leastBatch = 1) {
    this.#leastBatch = leastBatch;
  }

  /** In ms. 0 is no pacing. */
  get interval(): number {
    return this.#interval;
  }

  set(interval: number, burst: number): void {
    this.#interval = interval;
    const longest = this.#leastBatch * interval + LATEST_WAKE_UP;
    this.#burstTime = Math.min(Math.max(LEAST_BURST, burst) * interval, longest);
  }

  /** When it is next worth sending. */
  get readyAt(): number {
    return this.#sentThrough + Math.max(this.#leastBatch * this.#interval, this.#burstTime / 3);
  }

  /** How many packets may leave now. */
  allowance(now: number): number {
    if (this.#interval === 0) return Infinity;
    const saved = Math.min(this.#burstTime, now - this.#sentThrough);
    return Math.floor(saved / this.#interval + 1e-6);
  }

  onSent(count: number, now: number): void {
    this.#sentThrough = Math.max(this.#sentThrough, now - this.#burstTime) + count * this.#interval;
  }
}
