import { BlockNumbers, FIRST_WRAP, type Packet } from "../codec/mod.ts";
import { Depth, type Prefetch } from "./depth.ts";
import { Doubts } from "./doubts.ts";
import { Transfer, type TransferOptions } from "./transfer.ts";

export interface BlockSource {
  /**
   * The bytes at `offset`, fewer than `length` only at the end, valid until the next call. If they
   * are not in memory it gives undefined, and the owner calls `Scheduler.onDiskReady` later.
   */
  read(offset: number, length: number): Uint8Array | undefined;
}

export interface DownloadOptions extends TransferOptions {
  source: BlockSource;
  prefetch: Prefetch;
}

/** Unanswered repeats of a doubt, after which the final block or the wrap goes ahead anyway. */
const MOST_UNANSWERED_REPEATS = 48;
/** Fewer do for the final block if nothing at all is heard, as each copy of it follows the doubts. */
const SILENT_REPEATS_BEFORE_END = 12;
/** iPXE misplaces a second copy of block 65535. If its ACK was lost, it repeats that sooner than this. */
const WAIT_BEFORE_WRAP = 1000;
/** Timeouts that resend the first missing block before the other unacknowledged ones are tried. */
const PLAIN_TIMEOUTS = 4;

/**
 * The one download state machine; lock-step, prefetch and RFC 7440 differ in numbers only. Blocks
 * count from 1 without wrapping, and the OACK is block 0. `lib/README.md` explains the rules that
 * the comments here name.
 */
export class Download extends Transfer {
  readonly #source: BlockSource;
  readonly #numbers: BlockNumbers;
  readonly #depth: Depth;
  readonly #doubts: Doubts;
  /** Blocks per ACK. */
  readonly #window: number;
  readonly #windowed: boolean;
  /** When each block in flight left, in a ring; NaN once it has been resent. */
  readonly #sentAt: number[];

  #acked: number;
  /** The highest block ever sent. */
  #sent: number;
  /** The next block to send. It falls back behind `#sent` after a loss. */
  #next: number;
  #final = Infinity;
  #finalLength = 0;
  /** The next block whose number starts again. */
  #wrap = FIRST_WRAP;
  #wrapIsClear = false;
  /** The link has lost, repeated or reordered something. */
  #turbulent = false;
  /** Why blocks from `#next` on are thought lost. Further ACKs may still disprove it. */
  #suspicion: "timeout" | "gap" | undefined;
  #noRewindThrough = -1;
  #lossCountedThrough = 0;
  /** A doubt has been repeated, and a sign of life is to be asked for next. */
  #signOfLifeDue = false;
  /** A single block to send ahead of all else, after a timeout. */
  #resend: number | undefined;
  #timedOut = false;
  /** Nothing more can be sent until an ACK or the disk changes that. */
  #stuck = false;

  constructor(options: DownloadOptions, now: number) {
    super(options, now);
    const { blockSize, windowSize, rollover, accepted } = options.negotiated;
    this.#source = options.source;
    this.#numbers = new BlockNumbers(rollover);
    this.#depth = new Depth(options.prefetch, blockSize);
    this.#windowed = windowSize !== undefined;
    this.#window = windowSize ?? 1;
    this.#doubts = new Doubts(this.#windowed);
    this.#sentAt = new Array<number>(Math.max(options.prefetch.max, this.#window)).fill(NaN);
    this.#acked = this.#sent = accepted.size > 0 ? -1 : 0;
    this.#next = this.#acked + 1;
  }

  get depth(): number {
    return Math.max(this.#window, this.#depth.current);
  }

  get load(): number {
    return Math.ceil(this.#inFlight / this.#window);
  }

  get need(): number {
    if (this.#stuck || this.pausedUntil !== Infinity) return 0;
    return this.#resend !== undefined || this.#next <= this.#frontier ? 1 : 0;
  }

  get #inFlight(): number {
    return this.#next - 1 - this.#acked;
  }

  /** The highest block that may be in flight now. */
  get #frontier(): number {
    // Until its first ACK the client may not exist.
    if (!this.confirmed) return this.#acked + 1;
    // Old U-Boot starts over if the first block it sees is not 1. It and iPXE misplace blocks that
    // cross the wrap. A window has to be filled even so, or its ACK would never come.
    const alone = (this.#acked === 0 && !this.#windowed) || this.#timedOut || this.#doubts.any;
    const ahead = alone ? 0 : Math.min(this.#acked + this.#depth.current, this.#wrap - 1);
    return Math.min(this.#final, Math.max(ahead, this.#acked + this.#window));
  }

  /** Once iPXE has this block, it takes any earlier one for a block of the next round. */
  get #lastBeforeWrap(): number {
    return this.#windowed ? Infinity : this.#wrap - 1;
  }

  protected get couldBeProbe(): boolean {
    return this.#acked <= 1;
  }

  onDiskReady(): void {
    this.#stuck = false;
  }

  protected onPacket(packet: Packet, now: number): void {
    if (packet.type !== "ack") return;
    this.#stuck = false;
    const block = this.#numbers.find(packet.block, Math.max(0, this.#acked));
    if (block > this.#acked && block <= this.#sent) return this.#advance(block, now);
    this.#turbulent = true;
    if (block === this.#acked) this.#onDuplicateAck(now);
    else if (this.#doubts.settle(block - this.#numbers.period)) this.#onRepeatAnswered();
  }

  #advance(block: number, now: number): void {
    const from = this.#acked;
    this.#sampleRtt(block, now);
    this.madeProgress(now);
    this.#acked = block;
    this.#next = Math.max(this.#next, block + 1);
    this.#resend = undefined;
    this.#timedOut = false;
    this.pausedUntil = Infinity;
    this.bytes = block * this.negotiated.blockSize;
    if (block === this.#final) {
      this.bytes += this.#finalLength - this.negotiated.blockSize;
      return this.end({ result: "ok" });
    }
    if (from > 0) this.#depth.onDelivered(block - from);
    this.#doubts.onSignOfLife();
    if (block > from + 1 && !this.#windowed) {
      this.#turbulent = true;
      this.#doubts.add(from + 1, block - 1);
    }
    if (block >= this.#wrap - 1) this.#nearWrap(now);
    this.#reviewSuspicion(now);
    if (block > 0 && (block - from) % this.#window !== 0) this.#suspectGap(now);
    if (this.#inFlight > 0) this.timer.start(now);
  }

  /** An ACK that covers a resent block could answer either copy, so it gives no sample. */
  #sampleRtt(block: number, now: number): void {
    let sentAt = NaN;
    for (let covered = this.#acked + 1; covered <= block; covered++) {
      sentAt = this.#sentAt[covered % this.#sentAt.length];
      if (Number.isNaN(sentAt)) return;
    }
    this.timer.sample(now - sentAt);
  }

  #nearWrap(now: number): void {
    // To old U-Boot, a late copy of 65535 or 0 would belong to the next round.
    if (this.#turbulent && !this.#windowed) this.pausedUntil = now + this.timer.timeout;
    if (this.#acked < this.#wrap) return;
    this.#wrap += this.#numbers.period;
    this.#wrapIsClear = false;
  }

  /** A client that had only paused goes on to acknowledge the rest, and needs none of it again. */
  #reviewSuspicion(now: number): void {
    if (this.#suspicion === "timeout" && this.#next <= this.#sent) {
      this.pausedUntil = now + this.timer.answerTime;
      return;
    }
    if (this.#suspicion === "gap") this.#next = this.#sent + 1;
    this.#suspicion = undefined;
  }

  #onDuplicateAck(now: number): void {
    if (this.#windowed) return this.#suspectGap(now);
    // The client is there after all, so take the final block back and settle the doubts properly.
    if (this.#doubts.any && this.#sent === this.#final) {
      this.#next = this.#final;
      this.timer.stop();
    }
    this.#doubts.onSignOfLife();
  }

  /** RFC 7440's rewind, once per gap. */
  #suspectGap(now: number): void {
    if (this.#acked <= this.#noRewindThrough || this.#acked === this.#sent) return;
    this.#noRewindThrough = this.#acked;
    this.#suspicion = "gap";
    this.#next = this.#acked + 1;
    this.timer.stop();
    this.pausedUntil = now + this.timer.answerTime / 2;
  }

  #onRepeatAnswered(): void {
    this.#countLoss();
    this.#signOfLifeDue = false;
    this.pausedUntil = Infinity;
  }

  #countLoss(): void {
    if (this.#acked < this.#lossCountedThrough) return;
    this.#lossCountedThrough = this.#sent + 1;
    this.#depth.onLoss();
  }

  protected onTimeout(now: number): void {
    this.#turbulent = this.#timedOut = true;
    this.#stuck = false;
    this.#suspicion = "timeout";
    // The copies about to go out will draw ACKs that look like gaps.
    this.#noRewindThrough = this.#sent;
    this.#resend = this.#otherBlockToTry();
    this.#next = this.#acked + (this.#resend === undefined ? 1 : 2);
    if (this.#resend !== undefined) this.timer.start(now);
  }

  /** Every second timeout may try another block, for clients that ignore the first missing one. */
  #otherBlockToTry(): number | undefined {
    const { count } = this.timer;
    if (count % 2 === 1 || this.#windowed) return undefined;
    // Old U-Boot ignores a repeat of the block it saw last, until it has seen another.
    if (this.#doubts.any) return this.#doubts.oldest;
    // If only ACKs were lost, curl answers nothing but a repeat of its latest block.
    const others = this.#sent - this.#acked - 1;
    if (count < PLAIN_TIMEOUTS || others === 0) return undefined;
    return this.#sent - (count - PLAIN_TIMEOUTS) / 2 % others;
  }

  takeTurn(now: number, room: number): void {
    if (this.#resend !== undefined) {
      if (this.#send(this.#resend, now)) this.#resend = undefined;
      return;
    }
    if (this.#suspicion && !this.#timedOut) {
      this.#suspicion = undefined;
      this.#countLoss();
    }
    if (this.#doubts.any && !this.#timedOut && this.#settleDoubts(now)) return;
    const last = Math.min(this.#frontier, this.#next - 1 + room * this.#window);
    while (this.#next <= last && this.#next <= this.#final && this.#sendNext(now)) this.#next++;
    if (this.#inFlight > 0) this.timer.start(now);
  }

  /**
   * Repeats the oldest doubt and asks for a sign of life, in turns and with the link otherwise
   * empty, as BSD clients flush their queue at a repeat. Returns false to have the next block sent.
   */
  #settleDoubts(now: number): boolean {
    const doubts = this.#doubts;
    if (!this.#signOfLifeDue) {
      if (!this.#send(doubts.oldest, now)) return true;
      doubts.onRepeatOfOldest();
    } else {
      const payload = this.#read(this.#next);
      if (!payload) return true;
      const atWrap = this.#next === this.#lastBeforeWrap;
      const held = atWrap || payload.length < this.negotiated.blockSize;
      const enough = doubts.unansweredRepeats >= MOST_UNANSWERED_REPEATS ||
        (!atWrap && doubts.silentRepeats >= SILENT_REPEATS_BEFORE_END);
      if (!held || enough) return this.#signOfLifeDue = false;
      if (doubts.silentRepeats > 0 && !this.#send(this.#acked, now)) return true;
    }
    this.#signOfLifeDue = !this.#signOfLifeDue;
    const wait = this.timer.answerTime * Math.max(1, doubts.silentRepeats);
    this.pausedUntil = now + Math.min(wait, this.timer.timeout);
    return true;
  }

  #sendNext(now: number): boolean {
    const block = this.#next;
    if (block === 0) {
      this.sendOack();
      this.#noteSent(block, now);
      return true;
    }
    const payload = this.#read(block);
    if (!payload) return false;
    const isFinal = payload.length < this.negotiated.blockSize;
    if (isFinal) {
      this.#final = block;
      this.#finalLength = payload.length;
    }
    if (isFinal || block === this.#lastBeforeWrap) return this.#sendPointOfNoReturn(block, now);
    this.#emit(block, payload, now);
    return true;
  }

  /** After the final block or the last before the wrap, no earlier block can be repaired. */
  #sendPointOfNoReturn(block: number, now: number): boolean {
    const atWrap = block === this.#lastBeforeWrap && block !== this.#final;
    if ((atWrap || !this.#doubts.strict) && this.#inFlight > 0) {
      this.#stuck = true;
      return false;
    }
    // Doubts remain only if the client has gone silent. Should it wake, they arrive first.
    for (const doubt of this.#doubts.blocks) if (!this.#send(doubt, now)) return false;
    if (atWrap && !this.#wrapIsClear) {
      this.#wrapIsClear = true;
      this.#doubts.forget();
      if (this.#turbulent) {
        // Late copies of earlier blocks must be out of the network before the numbers start again.
        this.pausedUntil = now + this.timer.timeout;
        return false;
      }
    }
    if (!this.#send(block, now)) return false;
    if (atWrap) this.timer.startAtLeast(WAIT_BEFORE_WRAP, now);
    return true;
  }

  #read(block: number): Uint8Array | undefined {
    const { blockSize } = this.negotiated;
    const payload = this.#source.read((block - 1) * blockSize, blockSize);
    if (!payload) this.#stuck = true;
    return payload;
  }

  #send(block: number, now: number): boolean {
    const payload = this.#read(block);
    if (payload) this.#emit(block, payload, now);
    return payload !== undefined;
  }

  #emit(block: number, payload: Uint8Array, now: number): void {
    this.link.sendData(this.#numbers.onWire(block), payload);
    this.#noteSent(block, now);
  }

  #noteSent(block: number, now: number): void {
    const fresh = block > this.#sent;
    if (fresh) this.#sent = block;
    else this.resends++;
    if (block > this.#acked) this.#sentAt[block % this.#sentAt.length] = fresh ? now : NaN;
  }
}
