/** What one transfer has been charged. */
export interface Charge {
  amount: number;
  period: number;
}

/**
 * Room that transfers share while they await ACKs: in our receive buffer, or in a path's window. A
 * charge lapses after one to two leases, as a slow or dead client must not hold room that others need.
 */
export class Budget {
  #period = 0;
  #periodEnd = 0;
  #current = 0;
  #previous = 0;

  constructor(public limit: number, public lease: number) {}

  get used(): number {
    return this.#current + this.#previous;
  }

  get room(): number {
    return this.limit - this.used;
  }

  /** When room next comes free without any answer. */
  get nextLapse(): number {
    return this.#periodEnd;
  }

  /** A need above the whole limit is met when nothing else is in flight. */
  allows(need: number): boolean {
    return this.room >= Math.min(need, this.limit);
  }

  /** Moves on one period at most: if we stalled, the answers are still in the buffer. */
  advance(now: number): void {
    if (now < this.#periodEnd) return;
    this.#period++;
    this.#periodEnd = now + this.lease;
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

  /** The same, to what has not lapsed of the charge and `amount` more. */
  add(charge: Charge, amount: number): void {
    this.charge(charge, amount + (charge.period >= this.#period - 1 ? charge.amount : 0));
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
