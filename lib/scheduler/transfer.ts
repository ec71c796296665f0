import { encodePacket, ErrorCode, type Negotiated, type Packet, Refusal } from "../codec/mod.ts";
import { outcomeOfError } from "./client_errors.ts";
import type { PathShare } from "./path_share.ts";
import { RetryTimer, type Timeouts } from "./retry_timer.ts";

/** The way to one client. Both methods copy what they are given. */
export interface Link {
  send(packet: Uint8Array): void;
  sendData(block: number, payload: Uint8Array): void;
}

export const RESULTS = ["ok", "probe", "abandoned", "cancelled", "replaced", "failed"] as const;

export interface Outcome {
  result: typeof RESULTS[number];
  cause?: string;
  cure?: string;
  /** What the client may not have coped with: replies from the port it asked, or blocks out ahead. */
  fault?: "port" | "streaming";
}

export interface TransferOptions {
  link: Link;
  negotiated: Negotiated;
  timeouts: Timeouts;
  /** The client gives up at a second OACK, so it gets one only by asking again. */
  oneOack?: boolean;
}

/** What keeps a transfer from going faster. */
export type Limit = "client" | "path" | "setting";

/** How long a transfer must have stood still for a repeated request to mean a fresh start. */
export const STALL = 1000;
/** Keeps a forged request from turning the server into an amplifier. */
const MAX_UNCONFIRMED_RESENDS = 4;
/** A client whose first ACK was lost may ignore repeats, and speak only every 5 s. */
const UNCONFIRMED_LINGER = 12_000;
/** Longer than any client waits before it asks for a missing final block. */
const SILENCE_AFTER_FINAL = 10_000;
/** The silence may have been an outage, so for this long the end can still be asked for. */
const LINGER_AFTER_FINAL = 60_000;

/** What downloads and uploads share: the timer, giving up, and the client's ERROR. */
export abstract class Transfer {
  /** Set once the client has answered, which shows that its address is not forged. */
  confirmed = false;
  outcome: Outcome | undefined;
  /** Payload bytes known to have crossed. */
  bytes = 0;
  resends = 0;
  packetsSent = 0;
  /** When the client last got further. */
  progressAt: number;
  /** When its first packet left. */
  answeredAt = Infinity;
  /** The client has asked for the same name anew, so silence does not mean that it has the file. */
  askedAgain = false;
  /** Given by the scheduler. */
  share: PathShare | undefined;
  readonly timer: RetryTimer;
  protected readonly link: Link;
  protected readonly negotiated: Negotiated;
  protected readonly timeouts: Timeouts;
  /** After its outcome, a transfer may still answer until then. */
  protected lingerUntil = Infinity;
  #heardAt: number;
  /** How often the first packet may be resent. */
  #allowance: number;

  constructor(options: TransferOptions, now: number) {
    this.link = options.link;
    this.negotiated = options.negotiated;
    this.timeouts = options.timeouts;
    this.timer = new RetryTimer(options.timeouts);
    const oneOack = options.oneOack && options.negotiated.accepted.size > 0;
    this.#allowance = oneOack ? 0 : MAX_UNCONFIRMED_RESENDS;
    this.progressAt = this.#heardAt = now;
  }

  /** How much of the receive buffer the answers now due would fill, counted in ACKs. */
  abstract get load(): number;
  /** The least room that `takeTurn` needs, counted in ACKs; 0 when there is nothing to send. */
  abstract get need(): number;
  /** How many blocks may be in flight. */
  abstract get depth(): number;
  abstract get limitedBy(): Limit;
  /** Whether it has had more than one block out, which a plain server never has. */
  abstract get streaming(): boolean;
  /** Sends what is due, adding no more than `room` to the load. */
  abstract takeTurn(now: number, room: number): void;
  /** The disk has done what this transfer was waiting for. */
  abstract onDiskReady(now: number): void;
  protected abstract onPacket(packet: Packet, now: number): void;
  protected abstract onRetryTimeout(now: number): void;
  /** Whether an ERROR at this point only means that the client has seen enough. */
  protected abstract get couldBeProbe(): boolean;

  /** The client has left repeats unanswered. */
  get stalled(): boolean {
    return this.timer.count > 0;
  }

  /** The final block is out, and the client has acknowledged all that it was to before. */
  get onlyFinalAckMissing(): boolean {
    return false;
  }

  /** The blocks in flight that count against its path's window. */
  get inFlight(): number {
    return 0;
  }

  /** It has sent part of a window, which draws no ACK until it is whole. So it keeps its turn. */
  get isInWindow(): boolean {
    return false;
  }

  /** When the first of the subclass's own timers expires. */
  protected get ownTimersAt(): number {
    return Infinity;
  }

  protected onOwnTimers(_now: number): void {
    // Only downloads have any.
  }

  /** Whether the transfer can be forgotten. An outcome may be known earlier. */
  get closed(): boolean {
    return this.outcome !== undefined && this.lingerUntil === Infinity;
  }

  get wakeAt(): number {
    if (this.outcome) return this.lingerUntil;
    return Math.min(this.timer.deadline, this.ownTimersAt, this.#silenceLimit, this.#doneAt);
  }

  get #silenceLimit(): number {
    return this.timeouts.total > 0 ? this.#heardAt + this.timeouts.total : Infinity;
  }

  /** A client never repeats its final ACK, so silence has to stand in for a lost one. */
  get #doneAt(): number {
    const waiting = this.timer.count > 0 && this.onlyFinalAckMissing && !this.askedAgain;
    return waiting ? Math.max(this.#heardAt, this.progressAt) + SILENCE_AFTER_FINAL : Infinity;
  }

  receive(packet: Packet, now: number): void {
    this.#heardAt = now;
    if (packet.type !== "error") return this.onPacket(packet, now);
    const { confirmed, couldBeProbe, streaming: sentAhead } = this;
    this.end(outcomeOfError(packet, { confirmed, couldBeProbe, sentAhead }));
  }

  /** Each repeat earns one more answer, so the bytes sent for each byte received do not rise. */
  onRequestRepeated(_now?: number): void {
    if (this.#allowance > 0) this.#allowance++;
  }

  /** The client has long had no answer, and asks again. It gets as many as a new request would. */
  answerAgain(now: number): void {
    this.progressAt = this.#heardAt = now;
    this.timer.reset();
    this.onRetryTimeout(now);
  }

  onTime(now: number): void {
    if (now >= this.lingerUntil) this.lingerUntil = Infinity;
    if (this.outcome) return;
    if (now >= this.#silenceLimit) {
      return this.#giveUp(`nothing from the client for ${this.timeouts.total / 1000} s`);
    }
    if (now >= this.#doneAt && this.finishInSilence()) {
      this.lingerUntil = now + LINGER_AFTER_FINAL;
      return;
    }
    if (now >= this.timer.deadline) this.#expire(now);
    if (!this.outcome) this.onOwnTimers(now);
  }

  #expire(now: number): void {
    const { timer } = this;
    timer.expire();
    const left = this.confirmed ? Infinity : this.#allowance - timer.count;
    const lingers = this.#allowance === 0 && timer.count === 1;
    if (timer.exhausted || (left < 0 && !lingers)) {
      return this.#giveUp(`the client stopped answering (${timer.count} timeouts)`);
    }
    const { backOff, max } = this.timeouts;
    if (left <= 0) timer.start(now, backOff ? UNCONFIRMED_LINGER : max);
    if (left >= 0) this.onRetryTimeout(now);
  }

  /** Counts the download as done if no more than its final ACK is missing. Returns whether it did. */
  finishInSilence(): boolean {
    if (this.outcome || !this.onlyFinalAckMissing || this.askedAgain) return false;
    this.finish("the final ACK did not come, but all before it did");
    return true;
  }

  protected finish(cause?: string): void {
    this.end(cause ? { result: "ok", cause } : { result: "ok" });
  }

  /** Ends the transfer without a word to the client. The first outcome stands. */
  end(outcome: Outcome): void {
    this.outcome ??= outcome;
    this.lingerUntil = Infinity;
  }

  /** Ends the transfer and tells the client, if it has shown that it exists. */
  fail({ code, clientText, cause, cure }: Refusal): void {
    if (!this.outcome && (this.confirmed || this.timer.count === 0)) {
      this.link.send(encodePacket({ type: "error", code, message: clientText }));
    }
    this.end({ result: "failed", cause, cure });
  }

  protected madeProgress(now: number): void {
    this.confirmed = true;
    this.progressAt = now;
    this.timer.reset();
  }

  protected sendOack(): void {
    this.link.send(encodePacket({ type: "oack", options: this.negotiated.accepted }));
  }

  #giveUp(cause: string): void {
    if (!this.confirmed) {
      return this.end({
        result: "abandoned",
        cause: "the client never answered",
        cure: "Check that replies reach it: routes, firewalls, Max Block Size",
      });
    }
    if (this.finishInSilence()) return;
    this.abort(cause, "Timed out");
  }

  /** Fails the transfer so that the client's next try is served plainly. */
  protected abort(cause: string, clientText: string): void {
    this.fail(new Refusal(ErrorCode.other, cause, undefined, clientText));
    if (this.streaming) this.outcome!.fault = "streaming";
  }
}
