import {
  BlockNumbers,
  encodePacket,
  ErrorCode,
  FIRST_WRAP,
  type Packet,
  Refusal,
} from "../codec/mod.ts";
import { type Limit, Transfer, type TransferOptions } from "./transfer.ts";

/** Where an upload goes. Its owner calls `Scheduler.onDiskReady` when `busy` turns false. */
export interface BlockSink {
  /** Copies the payload. After the last one the sink stays busy until the file is in place. */
  write(payload: Uint8Array, isLast: boolean): void;
  readonly busy: boolean;
}

export interface UploadOptions extends TransferOptions {
  sink: BlockSink;
  /** Unless the client sends a block again, no ACK is repeated within this many ms. */
  quietFor?: number;
}

/** How long a lost final ACK can be asked for again. Clients retry after about 5 s. */
const LINGER = 12_000;

/** The room one DATA packet takes in the receive buffer, in ACKs. The kernel rounds sizes up. */
export function loadOfBlock(blockSize: number): number {
  return Math.floor(blockSize / 512) + 1;
}

export class Upload extends Transfer {
  readonly #sink: BlockSink;
  #numbers: BlockNumbers;
  readonly #window: number;
  readonly #windowLoad: number;
  readonly #quietFor: number;
  #received = 0;
  #acked = -1;
  #ackDue = true;
  #ackSentAt = NaN;
  /** That ACK was the first of its number, and nothing has answered it yet. */
  #givesSample = false;
  #gapReportedAt = -1;
  #complete = false;

  constructor(options: UploadOptions, now: number) {
    super(options, now);
    this.#sink = options.sink;
    this.#quietFor = options.quietFor ?? 0;
    this.#numbers = new BlockNumbers(options.negotiated.rollover);
    this.#window = options.negotiated.windowSize ?? 1;
    this.#windowLoad = this.#window * loadOfBlock(options.negotiated.blockSize);
  }

  get depth(): number {
    return this.#window;
  }

  get limitedBy(): Limit {
    return "client";
  }

  get load(): number {
    return this.#ackDue ? 0 : this.#windowLoad;
  }

  get need(): number {
    if (!this.#ackDue || this.#sink.busy) return 0;
    return this.#complete ? 1 : this.#windowLoad;
  }

  get streaming(): boolean {
    return this.confirmed && this.#window > 1 && !this.#complete;
  }

  protected get couldBeProbe(): boolean {
    return false;
  }

  onDiskReady(): void {
    // `need` asks the sink each time, so there is no state to bring up to date.
  }

  takeTurn(now: number): void {
    const again = this.#acked === this.#received;
    if (again) this.resends++;
    this.#ackSentAt = now;
    this.#givesSample = !again;
    this.#acked = this.#received;
    this.#ackDue = false;
    this.#sendAck();
    if (!this.#complete) return this.timer.start(now, this.#quietFor);
    this.finish();
    this.lingerUntil = now + LINGER;
  }

  protected onRetryTimeout(): void {
    this.#ackDue = true;
  }

  protected onPacket(packet: Packet, now: number): void {
    if (packet.type !== "data") return;
    if (this.#received === FIRST_WRAP - 1) this.#followRollover(packet.block);
    const ahead = this.#numbers.find(packet.block, this.#received) - this.#received;
    if (this.#complete) {
      if (this.outcome && ahead === 0) this.#sendAck();
    } else if (ahead === 1) {
      // npm's client overruns its window after a rewind, and may leave at the next ACK. Such blocks
      // are taken while the disk keeps up, so that they cannot fill memory.
      const invited = this.#received - this.#acked < this.#window;
      if (invited || (this.#acked >= 0 && !this.#sink.busy)) this.#accept(packet.payload, now);
    } else if (ahead > 1 && ahead <= this.#window && this.#gapReportedAt !== this.#received) {
      this.#gapReportedAt = this.#received;
      this.#askForMore();
    } else if (ahead === 0 && now - this.#ackSentAt >= this.timer.timeout) {
      // The client's own timer shows that the ACK was lost, so there is no need to keep quiet.
      this.#askForMore();
    }
  }

  /** In lock-step, either number that follows 65535 can only mean the next block. */
  #followRollover(number: number): void {
    const agreed = this.negotiated.accepted.has("rollover");
    if (number <= 1 && this.#window === 1 && !agreed) this.#numbers = new BlockNumbers(number);
  }

  #accept(payload: Uint8Array, now: number): void {
    const { blockSize } = this.negotiated;
    if (this.#givesSample) this.timer.roundTrip.sample(now - this.#ackSentAt);
    this.#givesSample = false;
    this.madeProgress(now);
    if (payload.length > blockSize) {
      const cause = `the client sent a block of ${payload.length} bytes, not ${blockSize}`;
      return this.fail(new Refusal(ErrorCode.illegalOperation, cause));
    }
    this.#received++;
    this.bytes += payload.length;
    this.#complete = payload.length < blockSize;
    this.#ackDue = false;
    this.#sink.write(payload, this.#complete);
    if (this.#complete || this.#received - this.#acked >= this.#window) this.#askForMore();
    else this.timer.start(now, this.#quietFor);
  }

  #askForMore(): void {
    this.#ackDue = true;
    this.timer.stop();
  }

  #sendAck(): void {
    // A client that has sent a block has the OACK, and would misread a second.
    const unheard = this.#received === 0 && this.#gapReportedAt < 0;
    if (unheard && this.negotiated.accepted.size > 0) return this.sendOack();
    this.link.send(encodePacket({ type: "ack", block: this.#numbers.onWire(this.#received) }));
  }
}
