import type { Clock } from "../system/clock.ts";
import type { Remembered } from "./history.ts";
import type { Misses } from "./transfer_record.ts";

/** The misses of one client in a row, as when firmware probes for its config. */
export interface Run {
  /** The time of the first. */
  since: number;
  /** What came last. Unset while more may follow. */
  end?: "hit" | "miss";
}

export interface OpenRun {
  run: Run;
  misses: number;
  first: Remembered;
  /** The one before `last`, if there is one. */
  previous: Remembered | undefined;
  last: Remembered;
  firstTick: number;
  lastTick: number;
}

/** In ms. Counting ticks spares each miss a look at the clock. */
const TICK = 500;
/** In ticks: a run has ended on a miss once it has been quiet, or has gone on, for this long. */
const QUIET = 6;
const LONGEST = 30;
const MAX_OPEN = 2048;

/** Follows each client's misses, until a hit or silence shows whether they mattered. */
export class MissRuns {
  readonly #clock: Clock;
  readonly #onDeadEnd: (run: OpenRun) => void;
  readonly #open = new Map<string, OpenRun>();
  #tick = 0;
  #cancelTimer: (() => void) | undefined;

  constructor(clock: Clock, onDeadEnd: (run: OpenRun) => void) {
    this.#clock = clock;
    this.#onDeadEnd = onDeadEnd;
  }

  /** Returns false if too many runs are open to follow another. */
  add(miss: Remembered): boolean {
    const tick = this.#tick;
    const open = this.#open.get(miss.record.client);
    if (open) {
      open.misses++;
      open.previous = open.last;
      open.last = miss;
      open.lastTick = tick;
      miss.run = open.run;
      return true;
    }
    if (this.#open.size >= MAX_OPEN) return false;
    this.#open.set(miss.record.client, {
      run: miss.run = { since: miss.time, end: undefined },
      misses: 1,
      first: miss,
      previous: undefined,
      last: miss,
      firstTick: tick,
      lastTick: tick,
    });
    this.#cancelTimer ??= this.#clock.after(TICK, () => this.#onTick());
    return true;
  }

  /** The client has asked for a file that exists. Gives the run that this ends, if one is open. */
  hit(client: string): Misses | undefined {
    const open = this.#open.get(client);
    if (!open) return undefined;
    this.#open.delete(client);
    open.run.end = "hit";
    return { misses: open.misses, first: open.first.record.name, last: open.last.record.name };
  }

  /** Ends them all on their last miss. */
  endAll(): void {
    for (const [client, open] of this.#open) this.#end(client, open);
    this.forget();
  }

  /** Leaves them all undecided. */
  forget(): void {
    this.#open.clear();
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }

  #onTick(): void {
    const tick = ++this.#tick;
    for (const [client, open] of this.#open) {
      if (tick - open.lastTick >= QUIET || tick - open.firstTick >= LONGEST) {
        this.#end(client, open);
      }
    }
    this.#cancelTimer = this.#open.size > 0
      ? this.#clock.after(TICK, () => this.#onTick())
      : undefined;
  }

  #end(client: string, open: OpenRun): void {
    this.#open.delete(client);
    open.run.end = "miss";
    this.#onDeadEnd(open);
  }
}
