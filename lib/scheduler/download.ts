import type { Packet } from "../codec/mod.ts";
import { AckClock } from "./ack_clock.ts";
import { Blocks } from "./blocks.ts";
import { ClientLimit } from "./client_limit.ts";
import type { DownloadOptions, Experience } from "./download_options.ts";
import { Flight } from "./flight.ts";
import { FULL_ROOM, GapProbe, probeRoom } from "./gap_probe.ts";
import { LossRecovery } from "./loss_recovery.ts";
import { PLAIN_TIMEOUT, QUIET_GAP } from "./retry_timer.ts";
import { type Limit, STALL, Transfer } from "./transfer.ts";

export const RESTARTED = { result: "replaced", cause: "the client started over" } as const;
const STRAY_BLOCK = "the client started over, and took a block of its last try";
const TRY_AGAIN = "A block may have been lost. Try again";
/** A network that repeats a packet does so within a few round trips and this many ms. */
const LATEST_COPY = 10;

/**
 * The one download state machine; lock-step, prefetch and RFC 7440 differ in numbers only. A block
 * leaves when the client's limit, the path's congestion window and loss recovery all allow it.
 */
export class Download extends Transfer {
  readonly #options: DownloadOptions;
  /** Blocks for each ACK. */
  readonly #window: number;
  readonly #blocks: Blocks;
  readonly #flight: Flight;
  readonly #clock: AckClock;
  readonly #limit: ClientLimit;
  readonly #recovery: LossRecovery;
  /** Undefined where ACKs are cumulative by RFC 7440, or have been shown not to be. */
  #gapProbe: GapProbe | undefined;
  #plain: boolean;
  /** The time of the latest event. */
  #now: number;
  /** No block leaves before this, so that late copies die out around a wrap. */
  #quietUntil = 0;
  /** The request has come again. Unless an ACK does by then, the client has started over. */
  #restartAt = Infinity;
  /** It came while the client was silent, and is no late copy. */
  #hasRestarted = false;
  #tookStrayBlock = false;

  constructor(options: DownloadOptions, now: number) {
    super(options, now);
    const { negotiated, prefetch, experience: reached, fastResend = false, orderly = false } =
      options;
    const window = this.#window = negotiated.windowSize ?? 1;
    const flight = this.#flight = new Flight(negotiated.accepted.size > 0 ? 0 : 1);
    const { roundTrip } = this.timer;
    this.#options = options;
    this.#now = now;
    this.#plain = this.#isPlain(now);
    this.#blocks = new Blocks(options.source, negotiated);
    this.#clock = new AckClock(this, { flight, blocks: this.#blocks, window });
    const { blockSize } = negotiated;
    this.#limit = new ClientLimit(
      { prefetch, blockSize, window, tolerant: orderly, reached },
      flight,
    );
    const onLoss = (sentAt: number, depth: number): void => {
      this.share?.onLoss(sentAt, this.#now);
      // An overflow on a shared path says nothing of the client, and the path's window answers it.
      if (window > 1 || !this.share?.congested || !this.share.queued) {
        this.#limit.onLoss(depth, this.#clock.rtt, this.share?.shared === true);
      }
    };
    const wary = !orderly && fastResend;
    this.#recovery = new LossRecovery(
      { window, fastResend, wary, orderly, onLoss },
      flight,
      roundTrip,
    );
    if (window === 1) this.#gapProbe = new GapProbe(roundTrip, options.storesByOffset ?? false);
  }

  get depth(): number {
    return this.#plain || this.share?.path?.wantsLockStep ? this.#window : this.#limit.depth;
  }

  get limitedBy(): Limit {
    const limit = this.#plain ? "most" : this.#limit.limitedBy;
    if (limit === "most") return this.#options.cappedBy ?? "client";
    return this.share?.congested || this.share?.queued ? "path" : limit;
  }

  get experience(): Experience {
    const blockTime = this.#limit.blockTime >= 0 ? this.#limit.blockTime : undefined;
    return { depth: this.depth, lossy: this.#recovery.sawLoss, blockTime };
  }

  get load(): number {
    return Math.ceil(this.#flight.size / this.#window);
  }

  override get inFlight(): number {
    if (this.#recovery.holding) return 1;
    return this.#clock.isOverdue ? 0 : this.#flight.size;
  }

  override get isInWindow(): boolean {
    return !this.#recovery.holding && this.#flight.size % this.#window > 0;
  }

  get need(): number {
    return this.#sendAt <= this.#now ? 1 : 0;
  }

  get streaming(): boolean {
    return this.#flight.sentAhead > 0;
  }

  override get onlyFinalAckMissing(): boolean {
    const { acked, sent } = this.#flight;
    return this.confirmed && sent === this.#blocks.final && acked + this.#window >= sent;
  }

  protected get couldBeProbe(): boolean {
    return this.#flight.acked <= 1;
  }

  protected override get ownTimersAt(): number {
    const sendAt = this.#sendAt;
    const { resendAt } = this.#recovery;
    return Math.min(
      sendAt > this.#now ? sendAt : Infinity,
      this.#probeAt,
      this.#clock.overdueAt,
      resendAt,
      this.#restartAt,
    );
  }

  /** When there is next something to send. Infinity if that takes an ACK, a timeout or the disk. */
  get #sendAt(): number {
    if (this.#blocks.waitsForDisk || this.#restartAt !== Infinity) return Infinity;
    if (this.#recovery.probe !== undefined) return 0;
    if (this.#gapProbe?.state === "probing") return this.#gapProbe.dueAt;
    if (this.#recovery.holding || this.#flight.next > this.#frontier) return Infinity;
    return Math.max(this.#quietUntil, this.#flight.size > 0 ? this.#limit.pacer.readyAt : 0);
  }

  get #isLossy(): boolean {
    return this.#recovery.sawLoss || this.#options.experience?.lossy === true ||
      this.share?.congested === true;
  }

  get #probeAt(): number {
    if (this.#plain || this.#isAtWrap || this.#restartAt !== Infinity) return Infinity;
    if (!this.#recovery.expectsLoss(this.#isLossy)) return Infinity;
    return this.#recovery.probeAt(this.#clock.dueAt, this.#clock.rtt);
  }

  /** Block 65535 is out. iPXE misplaces a second copy of it. */
  get #isAtWrap(): boolean {
    return this.#window === 1 && this.#flight.sent === this.#blocks.wrap - 1;
  }

  /** The highest block that may be in flight now. */
  get #frontier(): number {
    const { acked } = this.#flight;
    // Until its first ACK the client may not exist.
    if (!this.confirmed) return acked + 1;
    const asked = Math.min(acked + this.#window, this.#blocks.final);
    if (this.#gapProbe?.state === "draining") {
      return Math.min(this.#flight.sent, acked + this.depth);
    }
    if (this.#gapProbe?.state === "listening") return asked;
    // Old U-Boot starts over if the first block it sees is not 1.
    if (acked === 0 && this.#window === 1) return asked;
    // A client that skips ACKs must not be left with several out and no new block to probe with.
    const spare = Number(
      this.#window === 1 && this.#recovery.maySkipAcks && !this.#options.orderly,
    );
    return Math.max(asked, this.#aheadThrough(acked + this.depth + spare) - spare);
  }

  #aheadThrough(block: number): number {
    const blocks = this.#blocks;
    // A window has to be filled across the wrap and to the end, or its ACK would never come.
    if (this.#window > 1) return Math.min(block, blocks.final, blocks.wrap - 1);
    const cleanBlocks = this.#options.orderly ? Infinity : this.#flight.acked;
    const kept = this.#gapProbe?.hasPassed === false ? probeRoom(cleanBlocks) : 0;
    return blocks.lastOrdinary(block + kept) - kept;
  }

  #isPlain(now: number): boolean {
    const { plain, lockStepFor = 0 } = this.#options;
    return plain?.() ?? now < Math.min(now, this.answeredAt) + lockStepFor;
  }

  onDiskReady(now: number = this.#now): void {
    this.#now = now;
    this.#blocks.waitsForDisk = false;
  }

  /**
   * The network may have repeated it. But a client that started over can die of a block of the old
   * transfer, so nothing is sent until an ACK shows which it is.
   */
  override onRequestRepeated(now: number = this.#now): void {
    super.onRequestRepeated();
    // No client can have quit over a block that was sent ahead, and be back, any sooner.
    const isEcho = now - this.answeredAt < 1.9 * this.timer.roundTrip.min;
    const awaitsTurn = this.#flight.unacked === 0 && this.#gapProbe?.state !== "probing";
    if (!this.confirmed || isEcho || awaitsTurn) return;
    const isLate = now - this.answeredAt > LATEST_COPY + 4 * this.timer.rtt;
    this.#hasRestarted = this.stalled || (isLate && this.#recovery.probes > 0);
    // An OACK would make a client that is only slow count from 1 again, so its timer gets a turn.
    this.#restartAt = this.progressAt + (this.negotiated.accepted.size > 0 ? QUIET_GAP : STALL);
  }

  protected onPacket(packet: Packet, now: number): void {
    if (packet.type !== "ack") return;
    this.#now = now;
    const { acked, sent } = this.#flight;
    const block = this.#blocks.numbers.find(packet.block, Math.max(0, acked));
    if (this.outcome) return this.#sendEndAgain(block, now);
    if (block > sent && this.#gapProbe?.isAnsweredBy(block)) return this.#onOutOfOrder(now);
    const isInFlight = block >= acked && block <= sent;
    if (this.#restartAt !== Infinity && packet.block > 0) {
      // A client that has started over has had no block of its own yet.
      if (this.#hasRestarted) return this.abort(STRAY_BLOCK, TRY_AGAIN);
      this.#tookStrayBlock = !isInFlight;
    }
    if (!isInFlight) return;
    this.#restartAt = Infinity;
    const isOwnAckMissing = block > acked + 1 && this.#window === 1 && !this.#gapProbe;
    if (block > acked && !isOwnAckMissing) return this.#onProgress(block, now);
    this.#gapProbe?.onReport();
    this.#recovery.onRepeatedAck(now - this.progressAt, now);
  }

  #onProgress(block: number, now: number): void {
    const flight = this.#flight;
    const blocks = this.#blocks;
    const gapProbe = this.#gapProbe;
    const { acked } = flight;
    if (this.share?.shared && this.share.path!.isAtBestRate) this.#limit.onPathFull(now);
    this.#limit.onAck(block, this.#clock.onAck(block, this.#limit.blockTime, now), now);
    this.#recovery.onProgress(block, now - this.progressAt, now);
    this.madeProgress(now);
    this.bytes = block * this.negotiated.blockSize;
    if (block === blocks.final) return this.finish();
    if (this.#plain) this.#plain = this.#isPlain(now);
    if (block > acked + 1) gapProbe?.onLoss(acked);
    // Old U-Boot and iPXE would place a late copy in the wrong round of numbers.
    const isNearWrap = block >= blocks.wrap - 2 && this.#window === 1;
    if (isNearWrap && this.#isLossy) this.#quietUntil = now + this.timer.timeout;
    blocks.onAcked(block);
    this.#moveOn(now);
  }

  /** The client has acknowledged a block from beyond a gap, so its file may have holes. */
  #onOutOfOrder(now: number): void {
    const { certainThrough } = this.#gapProbe!;
    const { wrap, numbers } = this.#blocks;
    if (!this.#options.storesByOffset || certainThrough < wrap - numbers.period) {
      return this.abort("the client takes blocks out of order, and one may be missing", TRY_AGAIN);
    }
    // From now on only a block's own ACK counts.
    this.#gapProbe = undefined;
    this.#flight.acked = certainThrough;
    this.#flight.rewind();
    this.madeProgress(now);
  }

  /** After anything that may have emptied the flight or left it waiting. */
  #moveOn(now: number): void {
    const flight = this.#flight;
    const gapProbe = this.#gapProbe;
    const isListening = gapProbe?.state === "listening" && flight.acked + 1 === gapProbe.gapEnd;
    if (isListening || (gapProbe?.state === "draining" && flight.unacked === 0)) {
      gapProbe.onDrained(flight.acked, this.#blocks.lastOrdinary(flight.acked + FULL_ROOM), now);
    }
    if (this.#clock.dueAt !== Infinity || this.#recovery.probes > 0) {
      this.timer.start(now, Math.max(this.#leastTimeout, this.#queueingTime));
    }
  }

  get #queueingTime(): number {
    return this.timeouts.backOff ? 2 * (this.share?.rtt ?? 0) : 0;
  }

  /**
   * A block without its ACK may have arrived, and some clients count a second copy into their
   * file. Their own timers get the second that a lock-step server gives them, unless loss is likely.
   */
  get #leastTimeout(): number {
    const { count } = this.timer;
    if (this.#plain) return Math.min(QUIET_GAP, PLAIN_TIMEOUT * 2 ** count);
    if (this.#isAtWrap) return Math.min(PLAIN_TIMEOUT, this.timeouts.max);
    const { orderly, fastResend } = this.#options;
    if (orderly || !fastResend || !this.timeouts.backOff || this.#window > 1 || count > 0) return 0;
    if (this.#isLossy || this.share?.queued || this.#hasSpareBlock) return 0;
    // With several blocks out, one lost ACK explains the silence only if the client skips ACKs.
    const isUnexplained = this.#flight.unacked > 1 && !this.#recovery.maySkipAcks;
    return isUnexplained ? 3 * this.timer.timeout : PLAIN_TIMEOUT;
  }

  /** Silence can be probed with a new block, which no client has seen. */
  get #hasSpareBlock(): boolean {
    const { size, sent, next } = this.#flight;
    return size > 1 && next > sent && this.#aheadThrough(sent + 1) > sent;
  }

  protected onRetryTimeout(now: number): void {
    // The path's queue may have grown since the timer started.
    const flight = this.#flight;
    const early = flight.sentAt(flight.acked + 1) + this.#queueingTime - now;
    if (flight.size > 0 && early > 0) this.timer.start(now, early);
    else this.#onTimeout("retry", now);
  }

  protected override onOwnTimers(now: number): void {
    this.#now = now;
    if (now >= this.#restartAt) {
      return this.#tookStrayBlock ? this.abort(STRAY_BLOCK, TRY_AGAIN) : this.end(RESTARTED);
    }
    this.#clock.onTime(now);
    this.#recovery.onTime(now);
    if (now >= this.#probeAt) this.#onTimeout("probe", now);
  }

  #onTimeout(timer: "probe" | "retry", now: number): void {
    const { size, sent } = this.#flight;
    this.#now = now;
    if (size === 0) return;
    const spare = this.#hasSpareBlock ? sent + 1 : undefined;
    this.#recovery.onTimeout(timer, now - this.progressAt, spare, this.#isLossy);
  }

  protected override finish(cause?: string): void {
    this.bytes = this.#blocks.size;
    super.finish(cause);
  }

  /** The download has been counted as done, and yet the client speaks. */
  #sendEndAgain(acked: number, now: number): void {
    const { final } = this.#blocks;
    if (acked === final) return this.end(this.outcome!);
    for (let block = acked + 1; block <= final; block++) this.#send(block, now);
  }

  takeTurn(now: number, room: number): void {
    const flight = this.#flight;
    const recovery = this.#recovery;
    const gapProbe = this.#gapProbe;
    this.#now = now;
    if (recovery.probe !== undefined) {
      const isNew = recovery.probe > flight.sent;
      if (!this.#send(recovery.probe, now)) return;
      if (isNew) flight.next = flight.sent + 1;
      else if (flight.acked < flight.sentAhead) gapProbe?.onLoss(flight.acked);
      recovery.onProbeSent(now);
    } else if (gapProbe?.state === "probing") this.#probeGap(gapProbe, now);
    else this.#sendOn(room, now);
    this.#moveOn(now);
  }

  /** The probes stay out of the flight until the gap is filled, so that none is ever resent. */
  #probeGap(gapProbe: GapProbe, now: number): void {
    const flight = this.#flight;
    const block = gapProbe.next;
    if (block !== undefined) {
      if (!this.#transmit(block)) return;
      this.resends++;
      return gapProbe.onSent(now);
    }
    if (!this.#send(flight.next, now)) return;
    gapProbe.onRoundOver(flight.acked);
    if (flight.next++ < gapProbe.gapEnd) return;
    while (flight.sent < gapProbe.last) flight.onSent(flight.sent + 1, gapProbe.startedAt, true);
    this.#recovery.onGapFilled(now);
  }

  #sendOn(room: number, now: number): void {
    const flight = this.#flight;
    const { pacer } = this.#limit;
    const first = flight.next;
    const allowed = Math.min(
      this.share?.shared ? room : room * this.#window,
      Math.max(1, pacer.allowance(now)),
    );
    const last = Math.min(this.#frontier, first + allowed - 1);
    while (flight.next <= Math.min(last, this.#blocks.final) && this.#send(flight.next, now)) {
      flight.next++;
    }
    pacer.onSent(flight.next - first, now);
    // What is in flight decides how long the wait is.
    if (first > flight.acked + 1 && this.timer.count === 0) this.timer.stop();
  }

  /** Returns false if the disk has to be waited for. */
  #send(block: number, now: number): boolean {
    const isResend = block <= this.#flight.sent;
    if (!this.#transmit(block)) return false;
    if (isResend) this.resends++;
    this.#flight.onSent(block, now, isResend);
    return true;
  }

  #transmit(block: number): boolean {
    if (block === 0) this.sendOack();
    else {
      const payload = this.#blocks.read(block);
      if (!payload) return false;
      this.link.sendData(this.#blocks.numbers.onWire(block), payload);
    }
    this.packetsSent++;
    return true;
  }
}
