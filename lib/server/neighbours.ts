import { isLoopback } from "../address/mod.ts";
import { networkOf } from "../address/network.ts";
import type { Scheduler } from "../scheduler/mod.ts";

/** Requests this many ms apart are of one crowd, though neither client has answered yet. */
const TOGETHER = 1000;

/** Tells whether a client is likely to share its link with other downloads. */
export class Neighbours {
  readonly #scheduler: Scheduler;
  #last = { address: "", network: "", at: -Infinity };

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  surround(address: string, now: number): boolean {
    if (isLoopback(address)) return false;
    const [last, network] = [this.#last, networkOf(address)];
    this.#last = { address, network, at: now };
    return this.#scheduler.isServing(network) ||
      (last.network === network && last.address !== address && now - last.at < TOGETHER);
  }
}
