import { Line, Place } from "../system/line.ts";
import { TokenBucket } from "../system/token_bucket.ts";
import type { PeerKey } from "../transport/mod.ts";
import type { Session } from "./session.ts";

/** Past this many unconfirmed sessions of one kind, those that stay silent are parked. */
const UNCONFIRMED_KEPT = 1024;
/** At this many, further requests wait. */
const MOST_UNCONFIRMED = 1280;
/** A client's chance to answer, in ms. */
export const TIME_TO_ANSWER = 100;
/** How many of those that are kept make way for newer ones in a second of a flood. */
const TURNOVER = 500;
/** The socket has not been empty for this many ms. */
const BEHIND = 2;

/**
 * All sessions by client, and which of them give way when there are too many. No `Map` or `Set` holds
 * a session: the tables that V8 discards as they churn would keep each one alive into the old heap.
 */
export class SessionTable {
  readonly #slotOf = new Map<PeerKey, number>();
  readonly #slots: (Place<Session> | undefined)[] = [];
  readonly #freeSlots: number[] = [];
  /** All oldest first. Of the unconfirmed, `expected` are from addresses that have answered before. */
  readonly #strangers = new Line<Session>();
  readonly #expected = new Line<Session>();
  /** Older ones that could not go on if they gave way: they hold a port or an upload, or await a file. */
  readonly #anchored = new Line<Session>();
  readonly #ended = new Line<Session>();
  readonly #turnover = new TokenBucket(TURNOVER);
  /** When a session was last parked for its silence. */
  parkedAt = -Infinity;
  #isOverrun = false;

  get size(): number {
    return this.#slotOf.size;
  }

  /** Sessions that have not ended. */
  get running(): number {
    return this.size - this.#ended.size;
  }

  get(key: PeerKey): Session | undefined {
    return this.#placeOf(key)?.member;
  }

  /** Oldest first. */
  all(): Session[] {
    return Array.from(this.#slotOf.values(), (slot) => this.#slots[slot]!.member);
  }

  add(session: Session, expected: boolean): void {
    const slot = this.#freeSlots.pop() ?? this.#slots.length;
    this.#slotOf.set(session.key, slot);
    (expected ? this.#expected : this.#strangers).join(this.#slots[slot] = new Place(session));
  }

  confirm(session: Session): void {
    const place = this.#placeOf(session.key)!;
    place.line?.leave(place);
  }

  end(session: Session): void {
    this.#ended.join(this.#placeOf(session.key)!);
  }

  remove(session: Session): void {
    const slot = this.#slotOf.get(session.key)!;
    this.#ended.leave(this.#slots[slot]!);
    this.#slotOf.delete(session.key);
    this.#slots[slot] = undefined;
    this.#freeSlots.push(slot);
  }

  /**
   * Whether another such request has to wait until some have answered, or been parked. Strangers also
   * wait while a flood outruns us, or the kernel would drop packets of all kinds: a client repeats a
   * lost request, but its first ACK comes again only after its parked download is forgotten.
   */
  isCrowded(expected: boolean): boolean {
    if (this.#isOverrun && !expected) return true;
    return (expected ? this.#expected : this.#strangers).size >= MOST_UNCONFIRMED;
  }

  isFlooded(now: number): boolean {
    return now - this.parkedAt < TIME_TO_ANSWER;
  }

  /** Bounds a flood's memory. Every packet that came before `readThrough` has been read. */
  parkSilent(readThrough: number, now: number): void {
    this.#thinOut(this.#strangers, readThrough, now);
    this.#thinOut(this.#expected, readThrough, now);
    this.#isOverrun = now - readThrough > BEHIND && this.isFlooded(now);
  }

  /** While the oldest is silent it is mostly the newest that go, as young garbage costs far less. */
  #thinOut(line: Line<Session>, readThrough: number, now: number): void {
    while (line.size > UNCONFIRMED_KEPT) {
      const [oldest, newest] = [line.first!, line.last!];
      if (!oldest.canPark) this.#anchored.join(this.#placeOf(oldest.key)!);
      else if (!oldest.wasAnsweredBefore(readThrough - TIME_TO_ANSWER)) return;
      else {
        const isEither = newest.canPark && newest.wasAnsweredBefore(Infinity);
        (isEither && !this.#turnover.take(now) ? newest : oldest).giveWay();
        this.parkedAt = now;
      }
    }
  }

  /**
   * Drops unconfirmed requests and finished transfers until one more fits. False if none will. A
   * stranger may be forged, so it never pushes out an address that has answered before.
   */
  makeRoom(limit: number, expected: boolean): boolean {
    while (this.size >= limit) {
      const oldest = this.#anchored.first ?? this.#strangers.first ?? this.#ended.first ??
        (expected ? this.#expected.first : undefined);
      if (!oldest) return false;
      oldest.giveWay();
    }
    return true;
  }

  #placeOf(key: PeerKey): Place<Session> | undefined {
    const slot = this.#slotOf.get(key);
    return slot === undefined ? undefined : this.#slots[slot];
  }
}
