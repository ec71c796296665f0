import { BinaryHeap } from "@std/data-structures/binary-heap";
import { Deque } from "@std/data-structures/deque";
import type { Packet, Refusal } from "../codec/mod.ts";
import { Budget, type Charge } from "./budget.ts";
import type { Path } from "./path.ts";
import { pathKey, PathShare } from "./path_share.ts";
import type { Outcome, Transfer } from "./transfer.ts";

/** Told what becomes of one transfer. */
export interface Watcher {
  /** Transfers of the same network are taken to share a bottleneck, until they show otherwise. */
  readonly network?: string;
  onConfirmed(): void;
  /** Its retry timer has expired, for the first time since it last got further. */
  onStalled?(): void;
  onEnded(outcome: Outcome): void;
  /** No packet will be sent or wanted any more. */
  onClosed(): void;
}

/** The scheduler's books on a transfer, handed back with each event. */
export interface Seat extends Charge {
  readonly transfer: Transfer;
  readonly watcher: Watcher;
  lane: Lane;
  queued: boolean;
  /** It has had a packet since the last `run`. */
  heard: boolean;
  alarm: Alarm | undefined;
  ended: boolean;
  closed: boolean;
}

/** Transfers that take turns at one part of the receive buffer. */
interface Lane {
  budget: Budget;
  waiting: Deque<Seat>;
}

interface Alarm {
  at: number;
  seat: Seat | undefined;
}

/** The rest of the buffer is left for requests. */
const CONFIRMED_SHARE = 0.6;
const UNCONFIRMED_SHARE = 0.2;
const CONFIRMED_LEASE = 20;
/** Short, so that a flood of forged requests cannot keep a real one waiting. */
const UNCONFIRMED_LEASE = 2;
/** Turns shrink as the queue grows, so that one round of it takes about this many packets. */
const PACKETS_PER_ROUND = 8192;

/**
 * Runs all transfers over one socket, on one timer: round robin, within the receive buffer and each
 * path's congestion window.
 */
export class Scheduler {
  readonly #confirmed: Lane;
  readonly #unconfirmed: Lane;
  readonly #paths = new Map<string, Path>();
  /** Those that wait for a path's window. A path is here only while any do. */
  readonly #awaitingWindow = new Map<Path, Deque<Seat>>();
  /** Each is planned once, however many of its ACKs a batch holds. */
  readonly #heard: Seat[] = [];
  readonly #alarms = new BinaryHeap<Alarm>((a, b) => a.at - b.at);

  /** `capacity` is how many ACKs the receive buffer holds. */
  constructor(capacity: number) {
    const lane = (share: number, lease: number): Lane => ({
      budget: new Budget(Math.max(1, Math.floor(capacity * share)), lease),
      waiting: new Deque(),
    });
    this.#confirmed = lane(CONFIRMED_SHARE, CONFIRMED_LEASE);
    this.#unconfirmed = lane(UNCONFIRMED_SHARE, UNCONFIRMED_LEASE);
  }

  add(transfer: Transfer, watcher: Watcher): Seat {
    const seat: Seat = {
      transfer,
      watcher,
      lane: this.#unconfirmed,
      amount: 0,
      period: 0,
      queued: false,
      heard: false,
      alarm: undefined,
      ended: false,
      closed: false,
    };
    transfer.share = new PathShare(this.#paths, watcher);
    this.#review(seat);
    return seat;
  }

  /** How many downloads of that network share its first path. */
  downloadsIn(network: string): number {
    return this.#paths.get(pathKey(0, network))?.downloads ?? 0;
  }

  receive(seat: Seat, packet: Packet, now: number): void {
    if (seat.closed) return;
    if (packet.type === "read" || packet.type === "write") seat.transfer.onRequestRepeated(now);
    else seat.transfer.receive(packet, now);
    this.#account(seat);
    if (!seat.heard) this.#heard.push(seat);
    seat.heard = true;
  }

  answerAgain(seat: Seat, now: number): void {
    seat.transfer.answerAgain(now);
    this.#review(seat);
  }

  /** It goes first, before the cache can drop its data again. */
  onDiskReady(seat: Seat, now: number): void {
    seat.transfer.onDiskReady(now);
    this.#review(seat, "first");
  }

  end(seat: Seat, outcome: Outcome): void {
    seat.transfer.end(outcome);
    this.#review(seat);
  }

  fail(seat: Seat, refusal: Refusal): void {
    seat.transfer.fail(refusal);
    this.#review(seat);
  }

  /** Does all that is due, and returns when to call again if nothing happens before. */
  run(now: number): number {
    for (const seat of this.#heard) {
      seat.heard = false;
      this.#plan(seat);
    }
    this.#heard.length = 0;
    while ((this.#alarms.peek()?.at ?? Infinity) <= now) {
      const { seat } = this.#alarms.pop()!;
      if (!seat) continue;
      const { transfer } = seat;
      const wasStalled = transfer.stalled;
      seat.alarm = undefined;
      transfer.onTime(now);
      if (transfer.stalled && !wasStalled) seat.watcher.onStalled?.();
      this.#review(seat);
    }
    const confirmed = this.#confirmed;
    const unconfirmed = this.#unconfirmed;
    confirmed.budget.advance(now);
    unconfirmed.budget.advance(now);
    let wakeAt = this.#giveTurns(unconfirmed, unconfirmed.waiting, now);
    wakeAt = Math.min(wakeAt, this.#giveTurns(confirmed, confirmed.waiting, now));
    if (this.#awaitingWindow.size > 0) wakeAt = Math.min(wakeAt, this.#servePaths(now));
    // A download that has come to be alone on its path has moved to the lane.
    if (confirmed.waiting.length > 0 && confirmed.budget.used === 0) wakeAt = now;
    return Math.min(wakeAt, this.#alarms.peek()?.at ?? Infinity);
  }

  #servePaths(now: number): number {
    const lane = this.#confirmed;
    let wakeAt = Infinity;
    for (const [path, waiting] of this.#awaitingWindow) {
      wakeAt = Math.min(wakeAt, this.#giveTurns(lane, waiting, now, path));
      if (waiting.length > 0 && lane.budget.room > 0) continue;
      this.#awaitingWindow.delete(path);
      if (waiting.length === 0) continue;
      // The receive buffer is what ran out, so the other paths go first next time.
      this.#awaitingWindow.set(path, waiting);
      return Math.min(wakeAt, lane.budget.nextLapse);
    }
    return wakeAt;
  }

  /** Returns when there may be room for more, if any transfer is left waiting. */
  #giveTurns({ budget }: Lane, waiting: Deque<Seat>, now: number, path?: Path): number {
    for (let seat; (seat = waiting.peekFront());) {
      const { transfer } = seat;
      const need = seat.ended || seat.lane.budget !== budget ? 0 : transfer.need;
      if (need > 0 && !budget.allows(need)) return budget.nextLapse;
      let room = Math.min(budget.room, Math.ceil(PACKETS_PER_ROUND / waiting.length));
      if (need > 0 && path && transfer.share!.path === path) {
        const isInWindow = transfer.isInWindow;
        const allowance = path.allowance(now, isInWindow);
        if (allowance <= 0) return path.readyAt(now);
        const quantum = Math.ceil(path.window / path.downloads);
        if (!isInWindow && transfer.share!.sitsOut(quantum, now - transfer.progressAt)) {
          waiting.pushBack(waiting.popFront()!);
          continue;
        }
        room = Math.min(room, allowance, quantum);
      }
      waiting.popFront();
      seat.queued = false;
      if (need > 0) this.#takeTurn(seat, room, now);
      this.#review(seat);
    }
    return Infinity;
  }

  #takeTurn(seat: Seat, room: number, now: number): void {
    const { transfer } = seat;
    const { load, inFlight, packetsSent } = transfer;
    if (transfer.answeredAt > now) transfer.answeredAt = now;
    transfer.takeTurn(now, room);
    seat.lane.budget.charge(seat, seat.amount + transfer.load - load);
    transfer.share!.onSent(transfer.packetsSent - packetsSent, transfer.inFlight - inFlight, now);
  }

  /** After anything has happened to a transfer. */
  #review(seat: Seat, place?: "first"): void {
    this.#account(seat);
    this.#plan(seat, place);
  }

  /** Gives back the room that it no longer needs, and tells its watcher. */
  #account(seat: Seat): void {
    if (seat.closed) return;
    const { transfer, watcher } = seat;
    if (transfer.confirmed && seat.lane === this.#unconfirmed) {
      seat.lane.budget.reduce(seat, 0);
      seat.lane = this.#confirmed;
      watcher.onConfirmed();
    }
    seat.lane.budget.reduce(seat, transfer.outcome ? 0 : transfer.load);
    transfer.share!.reduceTo(transfer.inFlight);
    if (transfer.outcome && !seat.ended) {
      seat.ended = true;
      watcher.onEnded(transfer.outcome);
      transfer.share!.leave();
    }
    if (transfer.closed) {
      seat.closed = true;
      if (seat.alarm) seat.alarm.seat = undefined;
      watcher.onClosed();
    }
  }

  /** Puts it in line if it has something to send, and sets its alarm. */
  #plan(seat: Seat, place?: "first"): void {
    if (seat.closed) return;
    const { transfer } = seat;
    if (!seat.queued && !seat.ended && transfer.need > 0) {
      seat.queued = true;
      const path = transfer.share!.shared ? transfer.share!.path : undefined;
      const waiting = path ? this.#lineFor(path) : seat.lane.waiting;
      if ((path && transfer.isInWindow) || place === "first") {
        waiting.pushFront(seat);
      } else waiting.pushBack(seat);
    }
    // A deadline moves later with each ACK. The alarm stays put, and is set again when it rings.
    const at = transfer.wakeAt;
    if (at < (seat.alarm?.at ?? Infinity)) {
      if (seat.alarm) seat.alarm.seat = undefined;
      seat.alarm = { at, seat };
      this.#alarms.push(seat.alarm);
    }
  }

  #lineFor(path: Path): Deque<Seat> {
    let waiting = this.#awaitingWindow.get(path);
    if (!waiting) this.#awaitingWindow.set(path, waiting = new Deque());
    return waiting;
  }
}
