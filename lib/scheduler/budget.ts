/** What one transfer has been charged. */
export interface Charge {
  amount: number;
  period: number;
}

/**
 * Room in our receive buffer, counted in ACKs. A charge lapses after one to two leases: answers
 * that slow arrive spread out, and a distant or dead client must not hold room that others need.
 */
export class Budget {
  readonly #limit: number;
  readonly #lease: number;
  #period = 0;
  #periodEnd = 0;
  #current = 0;
  #previous = 0;

  constructor(limit: number, lease: number) {
    this.#limit = limit;
    this.#lease = lease;
  }

  get room(): number {
    return this.#limit - this.#current - this.#previous;
  }

  /** When room next comes free without any answer. */
  get nextLapse(): number {
    return this.#periodEnd;
  }

  /** A need above the whole limit is met when nothing else is in flight. */
  allows(need: number): boolean {
    return this.room >= Math.min(need, this.#limit);
  }

  /** Moves on one period at most: if we stalled, the answers are still in the buffer. */
  advance(now: number): void {
    if (now < this.#periodEnd) return;
    this.#period++;
    this.#periodEnd = now + this.#lease;
    this.#previous = this.#current;
    this.#current = 0;
  }

  /** Replaces a transfer's charge and starts its lease again. */
  charge(charge: Charge, amount: number): void {
    this.reduce(charge, 0);
    charge.amount = amount;
    charge.period = this.#period;
    this.#current += amount;
  }

  /** Lowers a charge to `amount`, if it is higher. */
  reduce(charge: Charge, amount: number): void {
    const freed = charge.amount - amount;
    if (freed <= 0) return;
    charge.amount = amount;
    if (charge.period === this.#period) this.#current -= freed;
    else if (charge.period === this.#period - 1) this.#previous -= freed;
  }
}
