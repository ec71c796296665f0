import { networkOf } from "../address/network.ts";
import { Miss } from "../codec/miss.ts";
import {
  Deferral,
  encodePacket,
  ErrorCode,
  type Packet,
  Refusal,
  type Request,
} from "../codec/mod.ts";
import type { Misses, TransferFacts, TransferRecord } from "../observe/transfer_record.ts";
import { RESTARTED } from "../scheduler/download.ts";
import { STALL } from "../scheduler/transfer.ts";
import type { Outcome, Scheduler, Seat, Transfer, Watcher } from "../scheduler/mod.ts";
import type { PacketSource } from "../transport/transport.ts";
import type { PeerKey, PrivatePort, Route } from "../transport/mod.ts";
import type { AddressBook, Advice, Visit } from "./address_book.ts";
import type { ClientMacs } from "./client_macs.ts";
import type { Clock } from "../system/clock.ts";
import { isSameRequest } from "./kept_request.ts";
import { type KnownClient, recognize, signatureOf } from "./known_clients.ts";
import { type OpenedFile, promiseOf, resumed } from "./opened_file.ts";
import type { Parking, Resumption } from "./parking.ts";

/** What a session needs from the server. */
export interface Host {
  clock: Clock;
  scheduler: Scheduler;
  addressBook: AddressBook;
  parking: Parking;
  macs: ClientMacs;
  /** Has the scheduler run soon. */
  kick(): void;
  onConfirmed(session: Session): void;
  onEnded(session: Session, record: TransferRecord, opened: OpenedFile | undefined): void;
  onClosed(session: Session): void;
  /** The client had started over, so its repeated request is a new one after all. */
  onRestarted(arrival: Arrival): void;
  /** Shutdown waits for this. */
  finishing(work: void | Promise<void>): void;
}

/** A request as it came. */
export interface Arrival {
  key: PeerKey;
  route: Route;
  request: Request;
  /** Set if the request had been parked: what its first packet, which may have arrived, stood for. */
  promised?: string;
  /** Set if its client has now answered that. */
  resumption?: Resumption;
}

/** A request that comes within this many ms of a resent answer may have crossed it. */
const CROSSING = 250;

/** One request from its arrival, through opening its file and the transfer, to its record. */
export class Session implements Watcher, PacketSource, Visit {
  readonly key: PeerKey;
  readonly startedAt: number;
  readonly known: KnownClient | undefined;
  readonly program: string;
  readonly advice: Advice;
  ended = false;
  mac: string | undefined;
  after: Misses | undefined;
  readonly #host: Host;
  readonly #arrival: Arrival;
  #opened: OpenedFile | undefined;
  #seat: Seat | undefined;
  #privatePort: PrivatePort | undefined;
  #repeatedAfter = NaN;

  constructor(host: Host, arrival: Arrival, now: number) {
    const { key, request, route } = arrival;
    this.key = key;
    this.#host = host;
    this.#arrival = arrival;
    this.startedAt = now;
    this.known = recognize(request, route.port);
    this.program = `${request.type} ${this.known?.family ?? signatureOf(request)}`;
    this.advice = host.addressBook.advise(this, now);
  }

  get transfer(): Transfer | undefined {
    return this.#seat?.transfer;
  }

  get confirmed(): boolean {
    return this.transfer?.confirmed ?? false;
  }

  get client(): string {
    return this.#arrival.route.address;
  }

  get network(): string {
    return networkOf(this.client);
  }

  get request(): Request {
    return this.#arrival.request;
  }

  get resumption(): Resumption | undefined {
    return this.#arrival.resumption;
  }

  get name(): string {
    return this.request.name;
  }

  get bytes(): number {
    return this.#seat?.transfer.bytes ?? 0;
  }

  get canPark(): boolean {
    return this.request.type === "read" && !!this.#seat && !this.#privatePort && !this.ended;
  }

  route(): Route {
    return this.#arrival.route;
  }

  wasAnsweredBefore(time: number): boolean {
    const { transfer } = this;
    return transfer !== undefined && transfer.answeredAt < time;
  }

  /** Whether a request from the same port is only an echo of the one being served. */
  absorbs(request: Request, now: number): boolean {
    if (this.ended || !isSameRequest(request, this.request)) return false;
    const { transfer } = this;
    if (!transfer) return true;
    const hasCrossed = !transfer.confirmed && now - transfer.timer.startedAt < CROSSING;
    // A transfer that awaits its turn is not stalled by the client.
    if (hasCrossed || transfer.need > 0 || now - transfer.progressAt < STALL) {
      this.receive(this.request, now);
      return true;
    }
    // The first packet may yet be read, so a fresh start could join two versions of the file.
    if (!transfer.confirmed && request.type === "read") {
      this.#host.scheduler.answerAgain(this.#seat!, now);
      return true;
    }
    // Cisco repeats its WRQ once and carries on. A client that has restarted keeps asking.
    const firstRepeat = this.#repeatedAfter !== transfer.progressAt;
    this.#repeatedAfter = transfer.progressAt;
    return this.request.type === "write" && transfer.confirmed && firstRepeat;
  }

  /** Takes over the file and the port, even if the session has ended while they were opened. */
  begin(opened: OpenedFile, privatePort: PrivatePort | undefined, now: number): void {
    const { scheduler, macs } = this.#host;
    if (this.ended) {
      privatePort?.close();
      return this.#host.finishing(opened.close());
    }
    const { route, promised, resumption } = this.#arrival;
    if (promised !== undefined && promised !== promiseOf(opened)) {
      this.#host.finishing(opened.close());
      return this.refuse(
        new Refusal(ErrorCode.other, "the file changed before the client answered"),
      );
    }
    this.#opened = opened;
    this.#privatePort = privatePort;
    const link = macs.guard(privatePort?.route ?? route, this);
    const transfer = resumption
      ? resumed(opened, link, resumption.answeredAt)
      : opened.begin(link, now);
    const seat = this.#seat = scheduler.add(transfer, this);
    if (resumption) scheduler.receive(seat, resumption.answer, now);
    opened.disk.onReady = (failure) => {
      if (this.ended) return;
      if (failure) scheduler.fail(seat, failure);
      else scheduler.onDiskReady(seat, this.#host.clock.now());
      this.#host.kick();
    };
  }

  receive(packet: Packet, now: number): void {
    if (this.#seat) this.#host.scheduler.receive(this.#seat, packet, now);
  }

  /** Ends the session with an error packet, where one is due. */
  refuse(refusal: Refusal): void {
    if (this.#seat) return this.#host.scheduler.fail(this.#seat, refusal);
    if (this.ended) return;
    const { code, clientText, cause, cure } = refusal;
    // Whoever broadcasts is asking every server, and an error would drown out one that has the file.
    const { route } = this.#arrival;
    const silent = route.broadcast || refusal instanceof Deferral;
    if (!silent) route.send(encodePacket({ type: "error", code, message: clientText }));
    const miss = refusal instanceof Miss ? refusal : undefined;
    this.#record({
      outcome: "refused",
      cause,
      cure,
      code: refusal instanceof Deferral ? undefined : code,
      missing: miss?.path,
      alias: miss?.alias,
    });
    this.onClosed();
  }

  /** A new request has come from the same port. */
  replaceWith(request: Request): void {
    if (request.name !== this.request.name) this.settle();
    this.drop({ result: "replaced", cause: "a new request came from the same port" });
  }

  /** The final ACK can be waited for no longer. If nothing else is missing, the download is done. */
  settle(): void {
    const seat = this.#seat;
    if (seat?.transfer.finishInSilence()) this.#host.scheduler.end(seat, seat.transfer.outcome!);
  }

  /** Ends a session whose client has not answered, so that it can go on if the client does. */
  giveWay(): void {
    const { key, request } = this.#arrival;
    if (this.canPark && this.wasAnsweredBefore(Infinity)) {
      const { answeredAt } = this.#seat!.transfer;
      this.#host.parking.add(key, {
        request,
        promised: promiseOf(this.#opened!),
        answeredAt,
      });
    }
    this.drop({
      result: "abandoned",
      cause: "it gave way to a newer request before the client answered",
    });
  }

  /** Ends the session in silence. */
  drop(outcome: Outcome): void {
    if (this.#seat) return this.#host.scheduler.end(this.#seat, outcome);
    if (this.ended) return;
    this.onEnded(outcome);
    this.onClosed();
  }

  facts(now: number): TransferFacts {
    const { route, request } = this.#arrival;
    const { transfer } = this;
    const seconds = (now - this.startedAt) / 1000;
    const { bytes } = this;
    return {
      client: route.address,
      mac: this.mac,
      port: route.port,
      direction: request.type,
      name: request.name,
      file: this.#opened?.path,
      size: this.#opened?.size,
      bytes,
      seconds: Math.round(seconds * 1e6) / 1e6,
      bytesPerSecond: seconds > 0 ? Math.round(bytes / seconds) : 0,
      resends: transfer?.resends ?? 0,
      blockSize: this.#opened?.negotiated.blockSize,
      rttMs: transfer && Math.round(transfer.timer.rtt * 1000) / 1000,
      depth: transfer?.depth,
      limitedBy: transfer?.limitedBy,
      clientClass: this.#opened?.plan.clientClass,
      classReason: this.#opened?.plan.classReason,
      origin: this.#opened?.origin,
      after: this.after,
    };
  }

  onConfirmed(): void {
    this.#host.onConfirmed(this);
    this.#host.macs.onConfirmed(this);
    this.#host.addressBook.onConfirmed(this, this.startedAt);
  }

  onStalled(): void {
    this.#host.addressBook.onStalled(this, this.#host.clock.now());
  }

  onEnded(outcome: Outcome): void {
    const { addressBook, clock } = this.#host;
    const cure = this.#seat ? addressBook.onEnded(this, outcome, clock.now()) : outcome.cure;
    this.#record({ outcome: outcome.result, cause: outcome.cause, cure });
    if (this.request.type === "write") this.#closeFile();
  }

  onClosed(): void {
    // A download that ended in silence may still be asked for its last blocks.
    if (this.request.type === "read") this.#closeFile();
    this.#privatePort?.close();
    this.#host.onClosed(this);
    if (this.transfer?.outcome !== RESTARTED) return;
    this.#host.onRestarted({ ...this.#arrival, promised: undefined, resumption: undefined });
  }

  #closeFile(): void {
    this.#host.finishing(this.#opened?.close());
  }

  #record(
    ending: Pick<TransferRecord, "outcome" | "cause" | "cure" | "code" | "missing" | "alias">,
  ): void {
    this.ended = true;
    this.#host.onEnded(
      this,
      Object.assign(this.facts(this.#host.clock.now()), ending),
      this.#opened,
    );
  }
}
