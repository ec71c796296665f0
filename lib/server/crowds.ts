import { isLoopback } from "../address/mod.ts";
import { networkOf } from "../address/network.ts";
import type { Scheduler } from "../scheduler/mod.ts";

/** Requests within this many ms are of one crowd, though no client has answered yet. */
const TOGETHER = 1000;

/** Tells how many other downloads a client is likely to share its link with. */
export class Crowds {
  readonly #scheduler: Scheduler;
  #last = { address: "", network: "", since: -Infinity, others: 0 };

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  around(address: string, now: number): number {
    if (isLoopback(address)) return 0;
    const network = networkOf(address);
    if (network !== this.#last.network || now - this.#last.since >= TOGETHER) {
      this.#last = { address, network, since: now, others: 0 };
    } else if (address !== this.#last.address) {
      this.#last.address = address;
      this.#last.others++;
    }
    return Math.max(this.#scheduler.downloadsIn(network), this.#last.others);
  }
}
