import type { Blocks } from "./blocks.ts";
import type { Flight } from "./flight.ts";
import { FIRST_LEASE } from "./path.ts";
import type { RoundTrip } from "./round_trip.ts";
import { STALL, type Transfer } from "./transfer.ts";

interface Parts {
  flight: Flight;
  blocks: Blocks;
  /** Blocks for each ACK. */
  window: number;
}

/** The least time, in ms, by which an ACK is late before the path hears of it. */
const OVERDUE_MARGIN = 2;
/** An ACK that is late by less than this many ms may have waited in a queue. */
const LEAST_PAUSE = 50;

/** Times a download's ACKs: when the next is due, and what each tells the path. */
export class AckClock {
  readonly #transfer: Transfer;
  readonly #flight: Flight;
  readonly #blocks: Blocks;
  readonly #roundTrip: RoundTrip;
  readonly #window: number;
  #overdueAfter = NaN;
  /** When ACKs came again after a silence, if none has been in time since. */
  #resumedAt = Infinity;

  constructor(transfer: Transfer, { flight, blocks, window }: Parts) {
    this.#blocks = blocks;
    this.#transfer = transfer;
    this.#flight = flight;
    this.#roundTrip = transfer.timer.roundTrip;
    this.#window = window;
  }

  /** The round trip to expect now. */
  get rtt(): number {
    const { smoothed, latest } = this.#roundTrip;
    return Math.max(smoothed, latest, this.#transfer.share?.rtt ?? 0);
  }

  get isOverdue(): boolean {
    return this.#overdueAfter === this.#flight.acked;
  }

  /** When the next ACK should be here. Half a window draws none, unless it holds the final block. */
  get dueAt(): number {
    const flight = this.#flight;
    const { acked, size, next } = flight;
    if (size === 0 || (size < this.#window && next <= this.#blocks.final && acked >= 0)) {
      return Infinity;
    }
    const sentAt = flight.sentAt(acked + Math.min(this.#window, size));
    return Math.max(this.#transfer.progressAt, sentAt + this.rtt);
  }

  /** The path hears of a missing ACK at once, however long the client is given to send it. */
  get overdueAt(): number {
    if (!this.#transfer.share?.shared || this.isOverdue) return Infinity;
    return this.dueAt + this.rtt / 4 +
      (this.#transfer.share.path!.isMeasured ? OVERDUE_MARGIN : FIRST_LEASE);
  }

  onTime(now: number): void {
    const flight = this.#flight;
    if (flight.size === 0) this.#overdueAfter = NaN;
    if (now < this.overdueAt) return;
    this.#overdueAfter = flight.acked;
    this.#transfer.share!.onOverdue(flight.sentAt(flight.acked + 1), now);
  }

  /** Call it before the flight moves on. Returns the round trip, or NaN if the ACK gives no sample. */
  onAck(block: number, blockTime: number, now: number): number {
    const flight = this.#flight;
    const { share } = this.#transfer;
    const blocks = block - flight.acked;
    // An ACK for part of a window has waited for a later block, or for the client's timer.
    const isPrompt = block === 0 || blocks % this.#window === 0;
    const sentAt = flight.sentAt(block);
    const rtt = isPrompt && flight.givesSample(block) ? now - sentAt : NaN;
    const spansPause = rtt >= 0 && this.#spansPause(sentAt, now);
    if (rtt >= 0) {
      if (!spansPause) this.#roundTrip.sample(rtt);
      // With a block or two to go, joining a path would cost more than they can do harm.
      const matters = share?.path !== undefined || block + 2 < this.#blocks.final;
      if (matters) share?.onAck(blocks, rtt, this.#window === 1 ? blockTime : NaN, now);
    } else this.#onAckAfterLoss(block, isPrompt ? block : Math.min(block + 2, flight.sent), now);
    if (block > 0 && share?.shared) share.path!.onDelivered(blocks, now);
    return spansPause ? NaN : rtt;
  }

  /** Which packet drew the ACK is a guess. Where every window loses a block, there is nothing better. */
  #onAckAfterLoss(block: number, drawnBy: number, now: number): void {
    const flight = this.#flight;
    const { share, progressAt } = this.#transfer;
    const rtt = now - flight.sentAt(drawnBy);
    if (this.#window === 1) {
      if (block === flight.acked + 1) share?.onAckAfterLoss(rtt, now);
      return;
    }
    // At a slow pace, a wrong guess would pass for a long queue and slow the pace further.
    const spread = flight.sentAt(Math.max(block, flight.next - 1)) - flight.sentAt(drawnBy);
    if (now - progressAt < STALL && spread < this.rtt) share?.onAckAfterLoss(rtt, now);
    const { min, smoothed } = this.#roundTrip;
    const isKnown = this.#roundTrip.isKnownFor(this.#window);
    if (!isKnown || (rtt >= min && rtt < smoothed / 2)) this.#roundTrip.sample(rtt);
  }

  /** One late flight may be a pause of the client. Only if the next is late too is the path longer. */
  #spansPause(sentAt: number, now: number): boolean {
    const isLate = this.#roundTrip.isKnownFor(this.#window) &&
      now - sentAt > LEAST_PAUSE + 4 * this.rtt;
    this.#resumedAt = isLate ? Math.min(this.#resumedAt, now) : Infinity;
    return isLate && sentAt < this.#resumedAt;
  }
}
