import type { RoundTrip } from "./round_trip.ts";

/** Probes are sent until loss would explain the silence only with this chance. */
const ACCEPTED_RISK = 1e-6;
const MOST_PROBES = 32;
/** Keeps an early loss from looking like a very bad link. */
const PRIOR_BLOCKS = 20;
/** In ms: the time over which a round's probes are spread, and the wait for an answer after it. */
const [LEAST_SPAN, LEAST_WAIT] = [5, 5];
/** The network may repeat an ACK once. This many were drawn by the probes. */
const REPORTS_TO_PASS = 2;
/** The blocks that are left out, one for each round. */
const GAP = 2;
/** The blocks after those that serve as probes, where there is room. A client may answer each once. */
const MOST_DISTINCT = 4;
export const FULL_ROOM = GAP + MOST_DISTINCT;

/** How many blocks a probe needs kept back. Each costs a round trip, so a long clean run earns one. */
export function probeRoom(cleanBlocks: number): number {
  return GAP + (cleanBlocks < 1024 ? 2 : 1);
}

/**
 * Finds out whether a client takes blocks out of order, in which case a loss may have left a hole in
 * its file. The flight drains, two blocks are left out, and some after them are sent. A client that
 * acknowledges one of those has failed. Between two such rounds the first missing block is sent:
 * its ACK shows that the client is listening, so that no one outage or pause can hide both rounds.
 */
export class GapProbe {
  state: "idle" | "draining" | "probing" | "listening" = "idle";
  /** All blocks up to this one had their own ACK before anything went wrong. */
  certainThrough = Infinity;
  /** When the next probe is due, or the round is over. */
  dueAt = 0;
  startedAt = 0;
  /** The last block that is left out, and the last that serves as a probe. */
  gapEnd = 0;
  last = 0;
  readonly #roundTrip: RoundTrip;
  readonly #mayRepeatOld: boolean;
  #losses = 0;
  /** Probes that went unanswered. */
  #passed = 0;
  #perRound = 0;
  #sent = 0;
  #highest = 0;
  #reports = 0;
  #oldBlockIsNext = false;

  /** Old U-Boot ignores the block that it saw last, so it may get an old one between its probes. */
  constructor(roundTrip: RoundTrip, mayRepeatOld: boolean) {
    this.#roundTrip = roundTrip;
    this.#mayRepeatOld = mayRepeatOld;
  }

  get hasPassed(): boolean {
    return this.#passed > 0;
  }

  /** The block to send when `dueAt` has come, or undefined if the round is over. */
  get next(): number | undefined {
    if (this.#sent >= this.#perRound) return undefined;
    if (this.#oldBlockIsNext) return Math.max(1, this.gapEnd - GAP - 1);
    return this.gapEnd + 1 + Math.floor(this.#sent * (this.last - this.gapEnd) / this.#perRound);
  }

  /** Whether an ACK for `block`, beyond all that was sent in order, can only be for a probe. */
  isAnsweredBy(block: number): boolean {
    return (this.state === "probing" || this.state === "listening") && block <= this.last;
  }

  /** An ACK after `acked` is missing, or a block was resent, with later blocks out. */
  onLoss(acked: number): void {
    this.#losses++;
    this.certainThrough = Math.min(this.certainThrough, acked);
    if (this.state === "idle" && this.#passed < this.#needed(acked)) this.state = "draining";
  }

  /** The flight has drained at `acked`. `last` is the highest block that may be a probe. */
  onDrained(acked: number, last: number, now: number): void {
    if (this.state === "draining") {
      // Room is kept until the client has passed, so only a further probe can lack it.
      if (last <= acked + GAP) return void (this.state = "idle");
      this.#perRound = Math.ceil(Math.max(2, this.#needed(acked) - this.#passed) / 2);
      this.gapEnd = acked + GAP;
      this.last = Math.min(last, this.gapEnd + this.#perRound);
      this.#reports = 0;
      this.startedAt = now;
    }
    this.#sent = 0;
    // Answers to needless copies must not be taken for reports.
    this.dueAt = now + (this.state === "draining" ? this.#roundTrip.latest : 0);
    this.state = "probing";
  }

  onSent(now: number): void {
    if (this.#oldBlockIsNext) return void (this.#oldBlockIsNext = false);
    this.#highest = Math.max(this.#highest, this.next!);
    const { smoothed, latest, variation } = this.#roundTrip;
    const isLast = ++this.#sent === this.#perRound;
    this.#oldBlockIsNext = this.#mayRepeatOld && !isLast;
    this.dueAt = now +
      (isLast
        ? Math.max(LEAST_WAIT, 1.5 * Math.max(smoothed, latest) + 4 * variation)
        : Math.max(LEAST_SPAN, latest / 2) / this.#perRound);
  }

  /** The client has repeated its last ACK, which is how one that keeps order reports a gap. */
  onReport(): void {
    if (this.state !== "probing" || this.#sent === 0 || ++this.#reports < REPORTS_TO_PASS) return;
    this.last = this.#highest;
    this.#perRound = this.dueAt = 0;
  }

  /** No probe was answered, and the block after `acked` is to go next. */
  onRoundOver(acked: number): void {
    if (acked + 1 < this.gapEnd) return void (this.state = "listening");
    this.#passed += this.#reports >= REPORTS_TO_PASS ? Infinity : 2 * this.#perRound;
    this.state = "idle";
  }

  #needed(acked: number): number {
    const unanswered = Math.min(0.9, 2 * (this.#losses + 1) / (acked + PRIOR_BLOCKS));
    return Math.min(MOST_PROBES, Math.ceil(Math.log(ACCEPTED_RISK) / Math.log(unanswered)));
  }
}
