import { BinaryHeap } from "@std/data-structures/binary-heap";
import { seeded } from "../../scripts/support/random.ts";

const STEP_LIMIT = 20_000_000;
/** UDP, IPv4 and Ethernet. */
export const OVERHEAD = 66;

/** Virtual time in ms, and the one source of chance. */
export class Network {
  now = 0;
  #events = new BinaryHeap((a, b) => a.at - b.at || a.order - b.order);
  #order = 0;

  constructor(seed = 1) {
    this.random = seeded(seed);
  }

  /** Returns the way to cancel it. */
  after(wait, action) {
    const event = { at: this.now + wait, order: this.#order++, action };
    this.#events.push(event);
    return () => event.action = undefined;
  }

  /** Runs events until `isOver` or all is quiet. One that gives a promise is waited for. */
  async run(isOver = () => false, afterEach = undefined) {
    for (let step = 0; step < STEP_LIMIT; step++) {
      const event = isOver() ? undefined : this.#events.pop();
      if (!event) return;
      if (!event.action) continue;
      this.now = Math.max(this.now, event.at);
      const work = event.action();
      if (work instanceof Promise) await work;
      afterEach?.();
    }
    throw new Error("Livelock");
  }
}

/**
 * One direction of a link. It loses, repeats and reorders by chance, and loses what `drop` picks.
 * With `megabits`, packets wait in a queue of `queue` packets that drops at its tail.
 */
export class Wire {
  overflows = 0;
  /** When each packet in the queue will have left. */
  #leaving = [];
  #arrivesAt = 0;

  constructor(network, shape = {}) {
    const plain = { delay: 0.5, loss: 0, duplication: 0, reordering: 0, jitter: 0 };
    Object.assign(this, plain, shape, { network });
  }

  carry(packet, deliver, bytes = 4 + (packet.payload?.length ?? 0)) {
    const { network, network: { random, now } } = this;
    if (this.drop?.(packet, now)) return;
    for (let copies = random() < this.duplication ? 2 : 1; copies > 0; copies--) {
      if (random() < this.loss) continue;
      const leaves = this.megabits ? this.#enqueue(bytes) : now;
      if (leaves === undefined) continue;
      this.#arrivesAt = Math.max(this.#arrivesAt, leaves + this.delay + this.jitter * random());
      const detour = random() < this.reordering ? 6 * this.delay * random() : 0;
      network.after(this.#arrivesAt + detour - now, () => deliver(packet));
    }
  }

  #enqueue(bytes) {
    const [leaving, { now }] = [this.#leaving, this.network];
    while (leaving[0] <= now) leaving.shift();
    if (leaving.length >= this.queue) return void this.overflows++;
    leaving.push((leaving.at(-1) ?? now) + (bytes + OVERHEAD) * 8 / this.megabits / 1000);
    return leaving.at(-1);
  }
}

/** Has `network` run a bare scheduler after each event, and at each time that it asks for. */
export function drive(network, scheduler) {
  let cancel;
  const run = () => {
    cancel?.();
    const wait = scheduler.run(network.now) - network.now;
    if (wait < Infinity) cancel = network.after(wait + 1e-9, () => {});
  };
  run();
  return network.run(() => false, run);
}

/** Both directions, alike. */
export function layLink(network, shape) {
  return { down: new Wire(network, shape), up: new Wire(network, shape) };
}

/** A `drop` rule that loses the `nth` packet of this type and number. */
export function dropOnce(type, block, nth = 1) {
  return (packet) => packet.type === type && packet.block === block && --nth === 0;
}
