import { delay } from "@std/async/delay";
import { Semaphore } from "../system/semaphore.ts";
import { TokenBucket } from "../system/token_bucket.ts";

const AT_ONCE = 64;
const PER_SECOND = 200;
const MAX_WAITING = 2000;
/** By then the client has asked again, or given up. */
const LONGEST_WAIT = 15_000;

/** Bounds the requests to the origin, in number and in rate, whatever names are asked for. */
export class Gate {
  readonly #line = new Semaphore(1);
  readonly #inside = new Semaphore(AT_ONCE);
  readonly #rate = new TokenBucket(PER_SECOND);

  /** Gives false if there is no room. After true, `leave` must follow. */
  enter(): Promise<boolean> {
    if (this.#line.waiting >= MAX_WAITING) return Promise.resolve(false);
    return new Promise((admit) => {
      let late = false;
      const timer = setTimeout(() => admit(!(late = true)), LONGEST_WAIT);
      this.#line.run(async () => {
        await this.#inside.acquire();
        while (!late && !this.#rate.take(performance.now())) {
          await delay(this.#rate.wait(performance.now()));
        }
        clearTimeout(timer);
        if (late) this.leave();
        else admit(true);
      });
    });
  }

  leave(): void {
    this.#inside.release();
  }
}
