import { RoundTrip } from "./round_trip.ts";

/** All times are in milliseconds. */
export interface Timeouts {
  min: number;
  max: number;
  maxCount: number;
  /** Give up after this long without any packet from the client; 0 is never. */
  total: number;
  /** Replaces the adaptive timeout, unless 0. */
  fixed: number;
  /** Unanswered repeats thin out quickly, and leave room for the client's own timer. */
  backOff?: boolean;
}

/** How long a lock-step server waits before it repeats a packet. Some clients depend on that. */
export const PLAIN_TIMEOUT = 1000;
/** tftp-hpa's client, Perl and tftpy act only after 5 s in which no packet came. */
export const QUIET_GAP = 6000;
/** So that the first gap is over within 10 s. */
const LAST_QUICK_REPEAT = 3900;
/** A little longer than tftpd-hpa waits. With such gaps, Max Timeout Count would take 8 minutes. */
const BACKED_OFF_LIMIT = 75_000;

/** Adaptive retransmission: when to send again, and how often that has happened in a row. */
export class RetryTimer {
  /** Infinity while nothing awaits an answer. */
  deadline = Infinity;
  startedAt = 0;
  /** Timeouts since the last progress. The multiplier is one more than this. */
  count = 0;
  readonly roundTrip = new RoundTrip();
  readonly #limits: Timeouts;
  #firstTimeout = 0;
  /** The length of those timeouts together. */
  #waited = 0;

  constructor(limits: Timeouts) {
    this.#limits = limits;
  }

  get rtt(): number {
    return this.roundTrip.smoothed;
  }

  /** WvTFTPd's formula. */
  get timeout(): number {
    const { fixed, min, max } = this.#limits;
    if (fixed > 0) return fixed;
    const multiplier = this.count + 1;
    const wanted = this.roundTrip.known
      ? this.rtt * Math.max(2, multiplier * multiplier)
      : PLAIN_TIMEOUT;
    return Math.max(min, Math.min(max, wanted));
  }

  get exhausted(): boolean {
    const { maxCount, backOff } = this.#limits;
    if (this.count >= maxCount) return true;
    return backOff === true && this.count > 1 && this.#waited >= BACKED_OFF_LIMIT;
  }

  /** Starts the timer, for at least `least`, unless it runs: sending more never moves a deadline. */
  start(now: number, least = 0): void {
    if (this.deadline !== Infinity) return;
    const { backOff } = this.#limits;
    const { timeout } = this;
    const wait = Math.max(least, timeout);
    if (this.count === 0) this.#firstTimeout = timeout;
    if (!backOff || this.count === 0) return this.#startFor(wait, now);
    const doubled = Math.max(wait, this.#firstTimeout * 2 ** this.count);
    const isQuick = this.#waited + doubled <= LAST_QUICK_REPEAT;
    this.#startFor(isQuick ? doubled : Math.max(least, QUIET_GAP), now);
  }

  #startFor(wait: number, now: number): void {
    this.startedAt = now;
    this.deadline = now + wait;
  }

  stop(): void {
    this.deadline = Infinity;
  }

  /** The client got further. */
  reset(): void {
    this.count = this.#waited = 0;
    this.stop();
  }

  expire(): void {
    this.count++;
    this.#waited += this.deadline - this.startedAt;
    this.stop();
  }
}
