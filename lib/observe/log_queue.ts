import { delay } from "@std/async/delay";
import { Deque } from "@std/data-structures/deque";
import type { Level } from "./log_entry.ts";

export interface Line {
  level: Level;
  text: string;
}

/** Where lines go. It may take for ever, but must not hold up the thread. */
export interface Outlet {
  /** How many lines it is given at once, at most. */
  batch: number;
  /** False if they were lost. */
  deliver(lines: Line[]): Promise<boolean>;
}

/** In characters. */
export const MAX_QUEUED = 4 * 1024 * 1024;

/** Holds lines for a reader that is slow or stuck. Past a bound it drops them, and counts them. */
export class LogQueue {
  readonly #outlet: Outlet;
  readonly #noteOf: (dropped: number) => Line;
  /** The note of a gap stands for all the lines in that gap. */
  readonly #lines = new Deque<Line & { standsFor: number }>();
  #queued = 0;
  #dropped = 0;
  #draining: Promise<void> | undefined;

  constructor(outlet: Outlet, noteOf: (dropped: number) => Line) {
    this.#outlet = outlet;
    this.#noteOf = noteOf;
  }

  write(line: Line): void {
    this.#closeGap();
    if (this.#dropped > 0 || this.#queued > MAX_QUEUED) this.#dropped++;
    else this.#add(line, 1);
    this.#draining ??= this.#drain();
  }

  async flush(timeout: number): Promise<void> {
    await Promise.race([this.#draining, delay(timeout)]);
  }

  #add({ level, text }: Line, standsFor: number): void {
    this.#lines.pushBack({ level, text, standsFor });
    this.#queued += text.length;
  }

  /** Waits for plenty of room, so that a slow reader gets a few long gaps and not many short ones. */
  #closeGap(): void {
    if (this.#dropped === 0 || this.#queued > MAX_QUEUED / 2) return;
    this.#add(this.#noteOf(this.#dropped), this.#dropped);
    this.#dropped = 0;
  }

  async #drain(): Promise<void> {
    while (this.#lines.length > 0) {
      const length = Math.min(this.#lines.length, this.#outlet.batch);
      const batch = Array.from({ length }, () => this.#lines.popFront()!);
      const delivered = await this.#outlet.deliver(batch);
      for (const { text, standsFor } of batch) {
        this.#queued -= text.length;
        if (!delivered) this.#dropped += standsFor;
      }
      if (delivered) this.#closeGap();
    }
    this.#draining = undefined;
  }
}
