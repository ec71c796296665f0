import type { Request } from "../codec/mod.ts";
import type { Transfer } from "../scheduler/mod.ts";

const MINUTE = 60_000;
/** How long other names are served plainly while the retry is awaited. A board may have to reboot. */
const RETRY_WAIT = 10 * MINUTE;
/** How long after a plain download the next is one too. The first may be no more than a Ctrl-C. */
const SPANS = [10_000, 5 * MINUTE, 60 * MINUTE];
/** A suspect that has been silent for this many ms, and a few round trips, has probably quit. */
const LEAST_SILENCE = 5;

/** A lesson for another server, whose clock is its own. */
export interface SavedLesson {
  program: string;
  name: string | undefined;
  /** In ms. */
  left: number;
  relapses: number;
}

/**
 * One program at an address did not cope with blocks sent ahead. The name that failed is served
 * plainly until it has arrived, whenever that is, and other names for a while around that.
 */
export class Lesson {
  readonly program: string;
  #name: string | undefined;
  #until: number;
  /** How often it has been learned again after a plain download had gone well. */
  #relapses: number;
  #helped = false;
  #cureGiven: boolean;
  /** While the transfer that taught it runs, that may still get further and disprove it. */
  #suspect: { transfer: Transfer; progressAt: number } | undefined;
  #disproved = false;

  constructor(
    { program, name, now }: { program: string; name: string; now: number },
    earlier: Lesson | undefined,
  ) {
    this.program = program;
    this.#name = name;
    this.#until = now + RETRY_WAIT;
    this.#relapses = earlier
      ? earlier.#relapses + Number(earlier.#helped && !earlier.disproved)
      : 0;
    this.#cureGiven = earlier ? earlier.#cureGiven : false;
  }

  static restore({ program, name, left, relapses }: SavedLesson, now: number): Lesson {
    const lesson = new Lesson({ program, name: "", now }, undefined);
    lesson.#name = name;
    lesson.#until = now + left;
    lesson.#relapses = relapses;
    return lesson;
  }

  save(now: number): SavedLesson {
    return {
      program: this.program,
      name: this.#name,
      left: this.#until - now,
      relapses: this.#relapses,
    };
  }

  get disproved(): boolean {
    const suspect = this.#suspect;
    return this.#disproved || (suspect ? suspect.transfer.progressAt > suspect.progressAt : false);
  }

  appliesTo(name: string, now: number): boolean {
    return !this.disproved && (name === this.#name || now < this.#until);
  }

  /** A host may also fetch one name twice at once, and then its other transfer is busy. */
  isLikely(now: number): boolean {
    if (!this.#suspect) return true;
    const { stalled, progressAt, timer } = this.#suspect.transfer;
    return stalled || now - progressAt > LEAST_SILENCE + 4 * timer.rtt;
  }

  suspect(transfer: Transfer): void {
    this.#suspect = { transfer, progressAt: transfer.progressAt };
  }

  /** The transfer has ended. Returns whether the lesson was drawn from it, and stands. */
  settle(transfer: Transfer): boolean {
    if (this.#suspect?.transfer !== transfer) return false;
    this.#disproved = this.disproved;
    this.#suspect = undefined;
    return !this.#disproved;
  }

  onServed(name: string, now: number): void {
    const until = now + SPANS[Math.min(this.#relapses, SPANS.length - 1)];
    this.#until = name === this.#name ? until : Math.min(this.#until, until);
    if (name === this.#name) this.#name = undefined;
    this.#helped = true;
  }

  cureOnce({ type, options }: Request): string | undefined {
    if (this.#cureGiven) return undefined;
    this.#cureGiven = true;
    const lines = [
      ...(type === "read" ? ["Prefetch = 1"] : []),
      ...(options.has("windowsize") ? ["Refuse Options = windowsize"] : []),
    ];
    return `If this client cannot take blocks ahead, set ${
      lines.join(" and ")
    } in a profile for it`;
  }
}
