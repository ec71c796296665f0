import { encodePacket, ErrorCode, type Negotiated, type Packet, Refusal } from "../codec/mod.ts";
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
}

export interface TransferOptions {
  link: Link;
  negotiated: Negotiated;
  timeouts: Timeouts;
}

/** Keeps a forged request from turning the server into an amplifier. */
const MAX_UNCONFIRMED_RESENDS = 4;

/** What downloads and uploads share: the timer, giving up, and the client's ERROR. */
export abstract class Transfer {
  /** Set once the client has answered, which shows that its address is not forged. */
  confirmed = false;
  outcome: Outcome | undefined;
  /** Payload bytes known to have crossed. */
  bytes = 0;
  resends = 0;
  /** When the client last got further. */
  progressAt: number;
  readonly timer: RetryTimer;
  protected readonly link: Link;
  protected readonly negotiated: Negotiated;
  /** Nothing is sent before this time. Infinity when there is no pause. */
  protected pausedUntil = Infinity;
  readonly #timeouts: Timeouts;
  #heardAt: number;

  constructor(options: TransferOptions, now: number) {
    this.link = options.link;
    this.negotiated = options.negotiated;
    this.#timeouts = options.timeouts;
    this.timer = new RetryTimer(options.timeouts);
    this.progressAt = this.#heardAt = now;
  }

  /** How much of the receive buffer the answers now due would fill, counted in ACKs. */
  abstract get load(): number;
  /** The least room that `takeTurn` needs, counted in ACKs; 0 when there is nothing to send. */
  abstract get need(): number;
  /** How many blocks may be in flight. */
  abstract get depth(): number;
  /** Sends what is due, adding no more than `room` to the load. */
  abstract takeTurn(now: number, room: number): void;
  /** The disk has done what this transfer was waiting for. */
  abstract onDiskReady(now: number): void;
  protected abstract onPacket(packet: Packet, now: number): void;
  protected abstract onTimeout(now: number): void;
  /** Whether an ERROR at this point only means that the client has seen enough. */
  protected abstract get couldBeProbe(): boolean;

  /** Whether the transfer can be forgotten. An outcome may be known earlier. */
  get closed(): boolean {
    return this.outcome !== undefined && this.pausedUntil === Infinity;
  }

  get wakeAt(): number {
    if (this.outcome) return this.pausedUntil;
    return Math.min(this.timer.deadline, this.pausedUntil, this.#silenceLimit);
  }

  get #silenceLimit(): number {
    return this.#timeouts.total > 0 ? this.#heardAt + this.#timeouts.total : Infinity;
  }

  receive(packet: Packet, now: number): void {
    this.#heardAt = now;
    if (packet.type === "error") this.end(this.#outcomeOfError(packet.code, packet.message));
    else this.onPacket(packet, now);
  }

  onTime(now: number): void {
    if (now >= this.pausedUntil) this.pausedUntil = Infinity;
    if (this.outcome) return;
    if (now >= this.#silenceLimit) {
      return this.#giveUp(`nothing from the client for ${this.#timeouts.total / 1000} s`);
    }
    if (now < this.timer.deadline) return;
    this.timer.expire();
    const { count } = this.timer;
    if (count >= this.#timeouts.maxCount || (!this.confirmed && count > MAX_UNCONFIRMED_RESENDS)) {
      return this.#giveUp(`the client stopped answering (${count} timeouts)`);
    }
    // A client whose first ACK was lost may ignore repeats, and speak again only at its own timeout.
    if (!this.confirmed && count === MAX_UNCONFIRMED_RESENDS) {
      this.timer.startAtLeast(Infinity, now);
    }
    this.onTimeout(now);
  }

  /** Ends the transfer without a word to the client. The first outcome stands. */
  end(outcome: Outcome): void {
    this.outcome ??= outcome;
    this.pausedUntil = Infinity;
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
    if (this.confirmed) {
      return this.fail(new Refusal(ErrorCode.other, cause, undefined, "Timed out"));
    }
    this.end({
      result: "abandoned",
      cause: "the client never answered",
      cure: "Check that replies reach it: routes, firewalls, Max Block Size",
    });
  }

  #outcomeOfError(code: number, message: string): Outcome {
    const cause = `the client sent error ${code}: ${message}`;
    if (code === ErrorCode.unknownTransfer) {
      // Apache Commons Net refuses replies from the port that it asked.
      return {
        result: "cancelled",
        cause,
        cure: "Set Single Port = 0 in a profile for this client",
      };
    }
    // UEFI asks for the size and stops; a Raspberry Pi stops after block 1.
    const polite = code === ErrorCode.other || code === ErrorCode.badOptions;
    return { result: polite && this.couldBeProbe ? "probe" : "cancelled", cause };
  }
}
