import { LruMap } from "../system/lru_map.ts";
import type { PeerKey } from "../transport/mod.ts";
import { isSameRequest } from "./kept_request.ts";
import type { Arrival } from "./session.ts";
import { type SessionTable, TIME_TO_ANSWER } from "./session_table.ts";

type Queue = LruMap<PeerKey, Arrival>;

/** For each kind. Past it a request is dropped, and its client asks again. */
const MOST_WAITING = 16_384;
/** Where clients stay silent it is a flood, and a long queue would only delay the real ones. */
const MOST_IN_FLOOD = 1024;
const LONGEST_NAME = 256;

/**
 * Requests that wait while too many others have yet to be answered by their clients. Each takes a tenth
 * of a session's memory. Those from addresses that have answered before wait apart, behind no flood.
 */
export class Backlog {
  readonly #sessions: SessionTable;
  readonly #strangers: Queue = new LruMap();
  readonly #expected: Queue = new LruMap();

  constructor(sessions: SessionTable) {
    this.#sessions = sessions;
  }

  /** Returns false if the request need not wait. It replaces any from the same port that does. */
  holds(arrival: Arrival, expected: boolean, now: number): boolean {
    const queue = expected ? this.#expected : this.#strangers;
    const waiting = queue.peek(arrival.key);
    if (waiting && isSameRequest(waiting.request, arrival.request)) return true;
    this.forget(arrival.key);
    if (queue.size === 0 && !this.#sessions.isCrowded(expected)) return false;
    const most = this.#sessions.isFlooded(now) ? MOST_IN_FLOOD : MOST_WAITING;
    const fits = queue.size < most && arrival.request.name.length <= LONGEST_NAME;
    if (fits) queue.set(arrival.key, arrival);
    return true;
  }

  /** The client has gone on without it. */
  forget(key: PeerKey): void {
    if (this.#strangers.size > 0) this.#strangers.delete(key);
    if (this.#expected.size > 0) this.#expected.delete(key);
  }

  /** The next that there is room for. */
  take(): Arrival | undefined {
    const queue = this.#ready();
    return queue?.delete(queue.oldest!);
  }

  wakeAt(now: number): number {
    if (this.#strangers.size + this.#expected.size === 0) return Infinity;
    return this.#ready() ? now : now + TIME_TO_ANSWER / 4;
  }

  #ready(): Queue | undefined {
    if (this.#expected.size > 0 && !this.#sessions.isCrowded(true)) return this.#expected;
    if (this.#strangers.size > 0 && !this.#sessions.isCrowded(false)) return this.#strangers;
  }
}
