import { type Clock, SYSTEM_CLOCK } from "../system/clock.ts";

const SECONDS_KEPT = 300;

/** Bytes moved in each of the last seconds. Its timer runs only while transfers do. */
export class Throughput {
  readonly #bytesSoFar: () => number;
  readonly #isBusy: () => boolean;
  readonly #clock: Clock;
  /** By the second of the monotonic clock. */
  readonly #samples = new Map<number, number>();
  #counted = 0;
  #cancelTimer: (() => void) | undefined;

  constructor(bytesSoFar: () => number, isBusy: () => boolean, clock: Clock = SYSTEM_CLOCK) {
    this.#clock = clock;
    this.#bytesSoFar = bytesSoFar;
    this.#isBusy = isBusy;
  }

  /** Oldest first, up to the last whole second. */
  get series(): number[] {
    const first = Math.floor(this.#clock.now() / 1000) - SECONDS_KEPT;
    return Array.from({ length: SECONDS_KEPT }, (_, at) => this.#samples.get(first + at) ?? 0);
  }

  /** A transfer has begun. */
  wake(): void {
    if (this.#cancelTimer !== undefined) return;
    this.#counted = this.#bytesSoFar();
    this.#sampleSoon();
  }

  stop(): void {
    this.#cancelTimer?.();
  }

  #sampleSoon(): void {
    const now = this.#clock.now();
    const second = Math.floor(now / 1000);
    this.#cancelTimer = this.#clock.after(1000 - now % 1000, () => {
      const total = this.#bytesSoFar();
      this.#samples.set(second, (this.#samples.get(second) ?? 0) + total - this.#counted);
      this.#counted = total;
      for (const old of this.#samples.keys()) {
        if (old < second - SECONDS_KEPT) this.#samples.delete(old);
      }
      this.#cancelTimer = undefined;
      if (this.#isBusy()) this.#sampleSoon();
    });
  }
}
