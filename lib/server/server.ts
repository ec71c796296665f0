import { delay } from "@std/async/delay";
import { formatEndpoint } from "../address/mod.ts";
import {
  decodePacket,
  Deferral,
  encodePacket,
  ErrorCode,
  looksLikeRequest,
  MalformedPacket,
  type Packet,
  Refusal,
} from "../codec/mod.ts";
import type { Alias, Policy } from "../config/mod.ts";
import type { Query, Status } from "../observe/mod.ts";
import { AliasTable } from "../resolver/mod.ts";
import { Scheduler } from "../scheduler/mod.ts";
import type { MacTable } from "../transport/linux/mac_table.ts";
import type { PacketSource } from "../transport/transport.ts";
import type { PeerKey, Receiver } from "../transport/mod.ts";
import { AddressBook } from "./address_book.ts";
import { Backlog } from "./backlog.ts";
import { type Clock, SYSTEM_CLOCK } from "../system/clock.ts";
import { isSameRequest, withoutPadding } from "./kept_request.ts";
import { TokenBucket } from "../system/token_bucket.ts";
import { ClientMacs } from "./client_macs.ts";
import { Crowds } from "./crowds.ts";
import { Opener, type OpenerParts } from "./opener.ts";
import { Parking } from "./parking.ts";
import { type Arrival, type Host, Session } from "./session.ts";
import { SessionTable } from "./session_table.ts";
import { StatusSource } from "./status.ts";
import { isMoving } from "./stopping.ts";

export interface ServerParts extends OpenerParts {
  macTable?: MacTable;
  onClientSeen(address: string): void;
  onAliasUsed(alias: Alias): void;
}

/** A transport that hands over fewer packets than this at once has emptied its socket. */
const FULL_BATCH = 32;
const DRAIN_POLL = 20;
/** Past these, a new client is reported only once it has answered. */
const [STRANGERS_PER_SECOND, STRANGERS_AT_ONCE] = [20, 1000];

export class Server implements Receiver {
  /** Once all code is loaded, which a user without root may not be able to do. */
  readonly ready: Promise<void>;
  wakeAt = Infinity;
  /** Why new requests are put off, if they are. */
  suspension: string | undefined;
  /** The clients that another server on the same socket is finishing with, and the way to it. */
  inherited: { keys: Set<PeerKey>; pass(bytes: Uint8Array, key: PeerKey): void } | undefined;
  readonly addressBook: AddressBook = new AddressBook();
  readonly aliases: AliasTable;
  readonly #parts: ServerParts;
  readonly #clock: Clock;
  readonly #sessions = new SessionTable();
  readonly #backlog = new Backlog(this.#sessions);
  readonly #scheduler: Scheduler;
  readonly #opener: Opener;
  readonly #strangersSeen = new TokenBucket(STRANGERS_PER_SECOND, STRANGERS_AT_ONCE);
  readonly #parking = new Parking();
  readonly #host: Host;
  readonly #unfinished = new Set<Promise<void>>();
  readonly #status: StatusSource;
  #lastClosedAt: number;
  #onReleased: ((key: PeerKey) => void) | undefined;
  #policy: Policy;
  #accepting = true;
  #batchSize = 0;
  #wasBatchFull = false;
  /** Every packet that came before then has been read. */
  #readThrough = -Infinity;
  #requestsReadAt = NaN;
  #kicked = false;
  #cancelTimer: (() => void) | undefined;
  #timerAt = Infinity;

  constructor(parts: ServerParts) {
    this.#parts = parts;
    const clock = this.#clock = parts.clock ?? SYSTEM_CLOCK;
    this.#lastClosedAt = clock.now();
    this.#policy = parts.policy;
    this.#scheduler = new Scheduler(parts.transport.capacity);
    this.aliases = new AliasTable(parts.policy.aliases);
    const crowds = new Crowds(this.#scheduler);
    const macs = new ClientMacs({
      table: parts.macTable,
      clock,
      warn: (message) => parts.recorder.log("warn", message),
    });
    this.#opener = new Opener(
      { ...parts, clock, crowds, macs },
      this.aliases,
      (bytes, session) => {
        if (this.#sessions.get(session.key) === session) this.onPacket(bytes, session.key, session);
      },
    );
    this.ready = this.#opener.setPolicy(parts.policy);
    this.#status = new StatusSource(parts, this.#sessions, clock);
    this.#host = {
      clock,
      scheduler: this.#scheduler,
      addressBook: this.addressBook,
      parking: this.#parking,
      macs,
      kick: () => this.#kick(),
      onConfirmed: (session) => {
        this.#sessions.confirm(session);
        parts.onClientSeen(session.client);
      },
      onClosed: (session) => {
        this.#sessions.remove(session);
        if (this.#sessions.size === 0) this.#lastClosedAt = this.#clock.now();
        this.#onReleased?.(session.key);
      },
      onEnded: (session, record, opened) => {
        this.#sessions.end(session);
        if (record.outcome === "ok" && opened?.once && this.aliases.useUp(opened.once)) {
          parts.onAliasUsed(opened.once);
        }
        parts.recorder.transfer(record, session.confirmed);
      },
      onRestarted: (arrival) => {
        if (this.#accepting) this.#admit(arrival, clock.now());
        this.#kick();
      },
      finishing: (work) => {
        if (!work) return;
        this.#unfinished.add(work);
        work.finally(() => this.#unfinished.delete(work));
      },
    };
  }

  get usingDisk(): boolean {
    return this.#opener.onDisk > 0 || this.#parts.storage.busy;
  }

  /** In ms. It is 0 while any client may still need an answer. */
  get idleFor(): number {
    return this.#sessions.size > 0 ? 0 : this.#clock.now() - this.#lastClosedAt;
  }

  /** `used` are one-time aliases that the policy's author had not yet heard were used up. */
  setPolicy(policy: Policy, used: readonly Alias[]): void {
    this.#policy = policy;
    this.#opener.setPolicy(policy);
    this.aliases.replace(policy.aliases);
    for (const alias of used) this.aliases.useUp(alias);
  }

  onPacket(
    bytes: Uint8Array,
    key: PeerKey,
    source: PacketSource,
    now: number = this.#clock.now(),
  ): void {
    this.#batchSize++;
    const session = this.#sessions.get(key);
    if (!session && this.inherited?.keys.has(key)) return this.inherited.pass(bytes, key);
    const packet = this.#decode(bytes, source, session);
    if (!packet) return;
    if (packet.type !== "read" && packet.type !== "write") {
      return session ? session.receive(packet, now) : this.#resume(packet, key, source, now);
    }
    const request = withoutPadding(packet);
    if (session?.absorbs(request, now)) return;
    if (this.#onReleased) session?.replaceWith(request);
    if (!this.#accepting) return;
    if (now !== this.#requestsReadAt) this.#parts.storage.cached.beginBatch();
    this.#requestsReadAt = now;
    const arrival = { key, route: source.route(), request };
    const expected = this.addressBook.knows(arrival.route.address);
    if (!this.#backlog.holds(arrival, expected, now)) this.#onRequest(arrival, session, now);
  }

  onBatchEnd(): void {
    const now = this.#clock.now();
    if (this.#batchSize < FULL_BATCH && (this.#batchSize > 0 || !this.#wasBatchFull)) {
      this.#readThrough = now;
    }
    this.#wasBatchFull = this.#batchSize >= FULL_BATCH;
    this.#batchSize = 0;
    this.#admitBacklog(now);
    this.#parts.storage.cached.endBatch();
    let wakeAt = this.#scheduler.run(now);
    this.#sessions.parkSilent(this.#readThrough, now);
    wakeAt = this.wakeAt = Math.min(wakeAt, this.#backlog.wakeAt(now));
    this.#parts.transport.flush();
    if (wakeAt >= this.#timerAt) return;
    this.#cancelTimer?.();
    this.#timerAt = wakeAt;
    this.#cancelTimer = this.#clock.after(Math.ceil(wakeAt - now), () => {
      this.#timerAt = Infinity;
      this.onBatchEnd();
    });
  }

  status(query?: Query): Status {
    return this.#status.status(query);
  }

  /** Leaves the shared socket to another server. Returns the clients that it still needs to hear. */
  retire(onReleased: (key: PeerKey) => void, keptSockets?: readonly number[]): PeerKey[] {
    this.#accepting = false;
    this.#onReleased = onReleased;
    this.#parts.transport.retire?.(keptSockets);
    return this.#sessions.all().map(({ key }) => key);
  }

  /** A packet for a retired server, which another has read. */
  onPassedPacket(bytes: Uint8Array, key: PeerKey): void {
    const session = this.#sessions.get(key);
    if (!session) return this.#onReleased?.(key);
    this.onPacket(bytes, key, session);
    this.onBatchEnd();
  }

  /** Takes no more requests, gives transfers that move `grace` ms, and ends the rest. */
  async stop(grace: number, hurry?: AbortSignal): Promise<void> {
    this.#accepting = false;
    const deadline = this.#clock.now() + grace;
    const isNeeded = (now: number): boolean =>
      !!this.inherited?.keys.size || this.#sessions.all().some((one) => isMoving(one, now));
    while (!hurry?.aborted && this.#clock.now() < deadline && isNeeded(this.#clock.now())) {
      await delay(DRAIN_POLL);
    }
    const text = "Server is shutting down";
    for (const session of this.#sessions.all()) {
      session.settle();
      session.refuse(new Refusal(ErrorCode.other, "the server was stopped", undefined, text));
    }
    this.#parts.transport.flush();
    await delay(DRAIN_POLL);
    await Promise.all(this.#unfinished);
    this.#cancelTimer?.();
    this.#status.throughput.stop();
    this.#parts.transport.close();
    this.#parts.storage.close();
  }

  #decode(
    bytes: Uint8Array,
    source: PacketSource,
    session: Session | undefined,
  ): Packet | undefined {
    try {
      return decodePacket(bytes);
    } catch (error) {
      if (!(error instanceof MalformedPacket)) throw error;
      const { recorder } = this.#parts;
      recorder.totals.malformedPackets++;
      // An error packet would end the transfer that the sender's port may have running.
      const answered = looksLikeRequest(bytes) && !session;
      const level = answered ? "warn" : "debug";
      if (!answered && !recorder.shows(level)) return;
      const route = source.route();
      recorder.log(
        level,
        `${formatEndpoint(route.address, route.port)} sent a bad packet: ${error.message}`,
      );
      if (!answered || route.broadcast) return;
      route.send(
        encodePacket({ type: "error", code: ErrorCode.illegalOperation, message: error.message }),
      );
    }
  }

  /** An ACK with no session may be the late answer to a request that gave way. */
  #resume(answer: Packet, key: PeerKey, source: PacketSource, now: number): void {
    const parked = answer.type === "ack" && answer.block <= 1 && this.#parking.take(key, now);
    if (!parked || !this.#accepting) return;
    const { request, promised, answeredAt } = parked;
    const route = source.route();
    this.#backlog.forget(key);
    this.#admit({ key, route, request, promised, resumption: { answeredAt, answer } }, now);
  }

  /** `session` is that of the same client and port, for which it is no repeat. */
  #onRequest(arrival: Arrival, session: Session | undefined, now: number): void {
    if (!this.#accepting || !this.#opener.makeRoom(now)) return;
    session?.replaceWith(arrival.request);
    const parked = this.#parking.take(arrival.key, now);
    if (parked && isSameRequest(parked.request, arrival.request)) {
      arrival.promised = parked.promised;
    }
    this.#admit(arrival, now);
  }

  #admitBacklog(now: number): void {
    for (let left = FULL_BATCH, arrival; left > 0 && (arrival = this.#backlog.take()); left--) {
      const session = this.#sessions.get(arrival.key);
      if (!session?.absorbs(arrival.request, now)) this.#onRequest(arrival, session, now);
    }
  }

  #admit(arrival: Arrival, now: number): void {
    const session = new Session(this.#host, arrival, now);
    const { client, advice } = session;
    if (advice.cure) {
      const message = `${client} asks again while its last transfer stands still`;
      this.#parts.recorder.log("warn", `${message}. ${advice.cure}`);
    }
    const { maxTransfers } = this.#policy.settings;
    const expected = this.addressBook.knows(client) || arrival.resumption !== undefined;
    if (expected || this.#strangersSeen.take(now)) this.#parts.onClientSeen(client);
    const fits = this.#sessions.makeRoom(maxTransfers, expected);
    this.#sessions.add(session, expected);
    this.#status.throughput.wake();
    if (this.suspension) return session.refuse(new Deferral(this.suspension, "See the log above"));
    if (!fits) {
      const cause = `${maxTransfers} transfers are running already`;
      return session.refuse(new Deferral(cause, "Raise Max Transfers"));
    }
    this.#opener.open(session)?.then(() => this.#kick());
  }

  /** Many transfers may hear from the disk at once. One run of the scheduler serves them all. */
  #kick(): void {
    if (this.#kicked) return;
    this.#kicked = true;
    queueMicrotask(() => {
      this.#kicked = false;
      this.onBatchEnd();
    });
  }
}
