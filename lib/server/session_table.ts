import { Line, Place } from "../system/line.ts";
import type { PeerKey } from "../transport/mod.ts";
import type { Session } from "./session.ts";

/** Past this many, a stranger is parked once it has had its chance to answer. */
const STRANGERS_KEPT = 1024;
/** That chance, in ms. */
const TIME_TO_ANSWER = 100;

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
  /** Older strangers that could not go on if they gave way, as they hold a port or an upload. */
  readonly #anchored = new Line<Session>();
  readonly #ended = new Line<Session>();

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

  /** Bounds a flood's memory. Every packet that came before `readThrough` has been read. */
  dropSilentStrangers(readThrough: number): void {
    while (this.#strangers.size > STRANGERS_KEPT) {
      const oldest = this.#strangers.first!;
      if (!oldest.wasAnsweredBefore(readThrough - TIME_TO_ANSWER)) return;
      if (oldest.canPark) oldest.giveWay();
      else this.#anchored.join(this.#placeOf(oldest.key)!);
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
