/** Allows something `perSecond` times a second, and `burst` times at once. Times are in ms. */
export class TokenBucket {
  #tokens: number;
  #filledAt = -Infinity;

  constructor(readonly perSecond: number, readonly burst: number = perSecond) {
    this.#tokens = burst;
  }

  /** Takes a token if there is one. */
  take(now: number): boolean {
    if (this.wait(now) > 0) return false;
    this.#tokens--;
    return true;
  }

  /** How long it is until there is a token. */
  wait(now: number): number {
    const earned = (now - this.#filledAt) * this.perSecond / 1000;
    this.#tokens = Math.min(this.burst, this.#tokens + earned);
    this.#filledAt = now;
    return Math.max(0, 1 - this.#tokens) * 1000 / this.perSecond;
  }
}
