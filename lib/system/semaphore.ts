import { Deque } from "@std/data-structures/deque";

/** Lets a number of tasks run at once. The others wait, in the order that they came. */
export class Semaphore {
  readonly #waiters = new Deque<() => void>();
  #taken = 0;

  constructor(readonly permits: number) {}

  get taken(): number {
    return this.#taken;
  }

  get waiting(): number {
    return this.#waiters.length;
  }

  /** Gives a promise only if there is a wait. `release` must follow. */
  acquire(): Promise<void> | undefined {
    if (this.#taken >= this.permits) return new Promise((start) => this.#waiters.pushBack(start));
    this.#taken++;
  }

  release(): void {
    const next = this.#waiters.popFront();
    if (next) next();
    else this.#taken--;
  }

  /** With a permit free, `work` begins before this returns. */
  async run<T>(work: () => Promise<T>): Promise<T> {
    const turn = this.acquire();
    if (turn) await turn;
    try {
      return await work();
    } finally {
      this.release();
    }
  }
}
