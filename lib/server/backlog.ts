import { Deque } from "@std/data-structures/deque";
import type { Arrival } from "./session.ts";
import { type SessionTable, TIME_TO_ANSWER } from "./session_table.ts";

/** For each kind. Past it a request is dropped, and its client asks again. */
const MOST_WAITING = 16_384;
/** Where clients stay silent it is a flood, and a long queue would only delay the real ones. */
const MOST_IN_FLOOD = 2048;
const LONGEST_NAME = 256;

/**
 * Requests that wait while too many others have yet to be answered by their clients. Each takes a tenth
 * of a session's memory. Those from addresses that have answered before wait apart, behind no flood.
 */
export class Backlog {
  readonly #sessions: SessionTable;
  readonly #strangers = new Deque<Arrival>();
  readonly #expected = new Deque<Arrival>();

  constructor(sessions: SessionTable) {
    this.#sessions = sessions;
  }

  /** Returns false if the request need not wait. */
  holds(arrival: Arrival, expected: boolean, now: number): boolean {
    const queue = expected ? this.#expected : this.#strangers;
    if (queue.length === 0 && !this.#sessions.isCrowded(expected)) return false;
    const most = now - this.#sessions.parkedAt < TIME_TO_ANSWER ? MOST_IN_FLOOD : MOST_WAITING;
    const fits = queue.length < most && arrival.request.name.length <= LONGEST_NAME;
    if (fits) queue.pushBack(arrival);
    return true;
  }

  /** The next that there is room for. */
  take(): Arrival | undefined {
    return this.#ready()?.popFront();
  }

  wakeAt(now: number): number {
    if (this.#strangers.length + this.#expected.length === 0) return Infinity;
    return this.#ready() ? now : now + TIME_TO_ANSWER / 4;
  }

  #ready(): Deque<Arrival> | undefined {
    if (this.#expected.length > 0 && !this.#sessions.isCrowded(true)) return this.#expected;
    if (this.#strangers.length > 0 && !this.#sessions.isCrowded(false)) return this.#strangers;
  }
}
