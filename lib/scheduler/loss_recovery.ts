import type { Flight } from "./flight.ts";
import { QUIET_GAP } from "./retry_timer.ts";
import type { RoundTrip } from "./round_trip.ts";

export interface LossRecoveryOptions {
  /** Blocks for each ACK. */
  window: number;
  fastResend: boolean;
  /** Nothing is known of how the client takes a block that it has already. */
  wary: boolean;
  /** The client is known to put a window's blocks in their places, whatever order they come in. */
  orderly: boolean;
  /** A loss is certain. The block had left at `sentAt`, with `depth` in flight. */
  onLoss(sentAt: number, depth: number): void;
}

/** RFC 9002's kPacketThreshold: the network may repeat an ACK, but not this often. */
const PACKET_THRESHOLD = 3;
/** The least time, in ms, by which an ACK must be overdue after a report. In silence it is twice. */
const GRANULARITY = 0.4;
const MAX_PROBES = 6;
const MAX_MARGIN_FACTOR = 128;
/** So many losses with no sample between them are more likely a round trip that has grown. */
const MOST_UNTIMED_LOSSES = 3;
/** A report of a gap that comes later than this is the work of the client's own timer. */
const PROMPT_REPORT = 900;
/** By then that timer has had its turn. */
const CLIENTS_TIMER = 4000;
/**
 * In silence the client may have stopped anywhere in the flight, and many answer only the next block
 * or a copy of their latest. These are tried in turn, counted from the last ACK.
 */
const SEARCH = [1, 1, 2, Infinity, 1, 4, 1, 3];
/** Where the search begins for a wary download. Only three lost ACKs in a row make it an old block. */
const WARY_PROBE = 3;
/** Resent blocks in a row that must draw only their own ACK to show that the client keeps no others. */
const ANSWERS_TO_REWIND = 2;

/**
 * Loss recovery: what is sent again, and when. A block is lost when the client reports the gap, or
 * when its ACK is overdue on a path that has lost packets. As in RFC 9002, that probe timeout sends
 * one block. The rest follow only once its ACK shows that the client had dropped them.
 */
export class LossRecovery {
  /** The block to send now, ahead of all else. */
  probe: number | undefined;
  /** Probes since the last progress. While there are any, no other block is sent. */
  probes = 0;
  /** Until then an ACK can still show that the rest of the flight was not lost. */
  resendAt = Infinity;
  readonly #options: LossRecoveryOptions;
  readonly #flight: Flight;
  readonly #roundTrip: RoundTrip;
  /** Losses that were repaired, and ACKs that jumped over a block. */
  #losses = 0;
  #jumps = 0;
  /** Those, less the probes that were needless. Each earns a gap one more probe. */
  #evidence = 0;
  /** Repeats of the last ACK since the last probe. */
  #reports = 0;
  /** The client has reported the present gap, or ever has one without waiting for its timer. */
  #isSure = false;
  #reportsPromptly = false;
  /** Probes of the present gap that were sent into silence. */
  #searches = 0;
  /** Those that were its first block. */
  #resends = 0;
  #firstProbeAt = Infinity;
  #lastProbeAt = -Infinity;
  #timedOut = false;
  /** When the block that is thought lost had left, and with how many in flight. NaN if none is. */
  #lostSentAt = NaN;
  #lostDepth = 0;
  #exactAnswers = 0;
  /** The last gap in a window that was reported. Further reports of it are ignored. */
  #reportedAfter = -1;
  /** Grows with each needless probe. */
  #marginFactor = 1;
  #samplesAtLoss = 0;
  /** Losses since the last sample of the round trip, and the highest block sent by the latest. */
  #untimedLosses = 0;
  #sentAtLoss = 0;
  /** How soon the last ACK followed a resend of its block, if that seemed too soon to be the answer. */
  #earlyAnswer = Infinity;

  constructor(options: LossRecoveryOptions, flight: Flight, roundTrip: RoundTrip) {
    this.#options = options;
    this.#flight = flight;
    this.#roundTrip = roundTrip;
  }

  get sawLoss(): boolean {
    return this.#losses > 0 || (this.#jumps > 0 && !this.#skipsAcks);
  }

  get maySkipAcks(): boolean {
    return this.#jumps > 0 || this.#flight.acked < 2;
  }

  /** So many jumps are the client's own doing. */
  get #skipsAcks(): boolean {
    return this.#jumps > 0 && this.#flight.acked <= 8 * (this.#jumps + 1);
  }

  /** Only the probe may be sent. */
  get holding(): boolean {
    return this.probes > 0 || this.resendAt !== Infinity;
  }

  /** Whether the probe timeout runs. Clients also pause, so silence counts only if `lossy`. */
  expectsLoss(lossy: boolean): boolean {
    const reported = this.#reports > 0;
    if (reported && this.#options.window > 1) return true;
    if (!(reported || lossy) || !this.#options.fastResend) return false;
    if (!this.#roundTrip.isKnownFor(this.#options.window)) return false;
    if (this.probe !== undefined || this.resendAt !== Infinity) return false;
    return (reported ? this.#resends : this.probes - 1) <= Math.min(MAX_PROBES, this.#evidence);
  }

  /** When it expires, if the next ACK is due at `dueAt`. */
  probeAt(dueAt: number, rtt: number): number {
    const isCertain = this.#reports >= PACKET_THRESHOLD && this.#flight.size > PACKET_THRESHOLD;
    if (isCertain && this.probes === 0 && this.#marginFactor === 1) return 0;
    const { variation } = this.#roundTrip;
    const margin = this.#reports > 0 || this.probes > 0
      ? Math.max(GRANULARITY, rtt / 8, 2 * variation)
      : Math.max(2 * GRANULARITY, rtt / 4, 4 * variation);
    const backOff = 2 ** Math.max(0, this.probes - 1);
    return Math.max(dueAt, this.#lastProbeAt + rtt) + margin * this.#marginFactor * backOff;
  }

  /**
   * The probe timeout or the retry timer has expired, `waited` ms after the last progress.
   * `spare` is a new block that may be sent.
   */
  onTimeout(
    timer: "probe" | "retry",
    waited: number,
    spare: number | undefined,
    lossy: boolean,
  ): void {
    const flight = this.#flight;
    if (this.resendAt !== Infinity) return;
    if (this.probes === 0) this.#suspectLoss();
    this.#timedOut ||= timer === "retry";
    // The rest of the flight would have followed a late ACK. So it was the answer, on a shorter path.
    this.#roundTrip.min = Math.min(this.#roundTrip.min, this.#earlyAnswer);
    if (this.#options.window === 1 || flight.acked < 0) {
      this.probe = this.#reports > 0 ? flight.acked + 1 : this.#search(spare, lossy, waited);
      return;
    }
    // Some clients keep a window's blocks in the order they came, until they report the gap. The
    // newest block cannot land out of order, and makes an RFC 7440 client say where it is.
    const mayFill = this.#options.orderly || this.#reportsPromptly || waited >= CLIENTS_TIMER;
    if (this.#reports > 0 || (mayFill && this.probes > 0)) return this.#rewind();
    this.#reportedAfter = -1;
    this.probe = flight.sent;
  }

  onProbeSent(now: number): void {
    if (this.probe === this.#flight.acked + 1) this.#resends++;
    this.probe = undefined;
    this.probes++;
    this.#reports = 0;
    this.#lastProbeAt = now;
    this.#firstProbeAt = Math.min(this.#firstProbeAt, now);
  }

  /** A block that was left out on purpose has been sent, after later ones. */
  onGapFilled(now: number): void {
    this.#flight.next = this.#flight.sent + 1;
    this.#isSure = true;
    this.onProbeSent(now);
  }

  /** The last ACK has come again, `waited` ms after the first. */
  onRepeatedAck(waited: number, now: number): void {
    const { size } = this.#flight;
    if (size === 0) return;
    if (this.#options.window > 1) return this.#onGapInWindow(waited, now, this.probes > 0);
    // It says nothing of a block that cannot have arrived yet.
    const sentAt = Math.max(this.#lastProbeAt, this.#flight.sentAt(this.#flight.acked + 1));
    if (now - sentAt < this.#roundTrip.min * 0.75) return;
    this.#isSure = true;
    // The client's own timer has run out since the last probe, so it is worth another.
    if (
      now - Math.max(this.#lastProbeAt, now - waited) > PROMPT_REPORT && this.#options.fastResend
    ) {
      this.probes = Math.min(this.probes, 1);
      this.#resends = 0;
    }
    if (++this.#reports >= PACKET_THRESHOLD) this.#reportsPromptly = true;
  }

  /** Moves the flight on to `block`, `waited` ms after the last progress. */
  onProgress(block: number, waited: number, now: number): void {
    const flight = this.#flight;
    const { window } = this.#options;
    const blocks = block - flight.acked;
    const wasAsked = this.probes > 0;
    this.#earlyAnswer = Infinity;
    if (window === 1 && this.holding) this.#review(block, now);
    else if (window === 1 && blocks > 1) this.#onJump();
    else if (wasAsked && now - this.#firstProbeAt >= this.#roundTrip.min) this.#confirmLoss();
    if (window > 1) this.resendAt = Infinity;
    this.#endRecovery();
    flight.acknowledge(block);
    if (window > 1 && block > 0 && blocks % window !== 0) {
      this.#onGapInWindow(waited, now, wasAsked);
    }
  }

  onTime(now: number): void {
    if (now < this.resendAt) return;
    if (this.#options.window > 1 || this.#exactAnswers >= ANSWERS_TO_REWIND) return this.#rewind();
    this.resendAt = Infinity;
    this.#confirmLoss();
    this.#isSure = true;
    this.probe = this.#flight.acked + 1;
  }

  /** The next block to try in silence. */
  #search(spare: number | undefined, lossy: boolean, waited: number): number {
    const { acked, sent } = this.#flight;
    // With no new block left to ask by, only its own timer can tell where such a client is.
    const cannotAsk = this.#skipsAcks && !lossy && spare === undefined && this.#searches === 0;
    if (this.#options.wary && cannotAsk && waited < QUIET_GAP) return sent;
    const step = this.#searches++;
    const inOrder = (turn: number): number => Math.min(sent, acked + SEARCH[turn % SEARCH.length]);
    if (!this.#options.wary) return inOrder(step);
    // A client that reports gaps needs only a reason to speak, and one that skips ACKs may have all.
    const careful = this.#reportsPromptly || (lossy && this.#skipsAcks) ? 3 : 1;
    if (step >= careful) return inOrder(step - careful);
    if (step < careful - 1 || (!lossy && this.maySkipAcks)) return spare ?? sent;
    if (lossy || careful > 1) return Math.min(sent, acked + WARY_PROBE);
    return spare ?? inOrder(this.#searches++ - 1);
  }

  /** What an ACK during recovery shows of the loss, and of the rest of the flight. */
  #review(block: number, now: number): void {
    const flight = this.#flight;
    const { min, smoothed } = this.#roundTrip;
    const isInTime = now - this.#firstProbeAt >= min * 0.75;
    const isExact = isInTime && flight.sentAt(block) >= this.#firstProbeAt;
    const isLoss = isInTime && (this.#isSure || block === flight.sent || block > flight.acked + 1);
    this.resendAt = Infinity;
    if (isLoss) this.#confirmLoss();
    if (!isInTime && this.#isSure && this.probes > 0) {
      this.#earlyAnswer = Math.max(min / 4, now - this.#firstProbeAt);
    }
    if (!isExact) this.#exactAnswers = isLoss && block > flight.acked + 1 ? -ANSWERS_TO_REWIND : 0;
    if (isExact && block < flight.sent) {
      // After a pause the client goes on to acknowledge the rest by itself.
      const wait = Math.max(GRANULARITY / 2, this.#timedOut ? 2 * smoothed : smoothed / 4);
      this.resendAt = now + (this.#isSure ? 0 : wait);
      this.#exactAnswers++;
    } else if (!isLoss) {
      this.#marginFactor = Math.min(MAX_MARGIN_FACTOR, 2 * this.#marginFactor);
      this.#evidence = Math.max(0, this.#evidence - MAX_PROBES / 2);
      this.#lostSentAt = NaN;
    }
  }

  #onJump(): void {
    this.#jumps++;
    this.#evidence = Math.max(1, this.#evidence);
  }

  #endRecovery(): void {
    this.probe = undefined;
    this.probes =
      this.#reports =
      this.#searches =
      this.#resends =
        0;
    this.#firstProbeAt = Infinity;
    this.#timedOut = this.#isSure = false;
  }

  #suspectLoss(): void {
    const flight = this.#flight;
    this.#lostSentAt = flight.sentAt(flight.acked + 1);
    this.#lostDepth = flight.depthAt(flight.acked + Math.min(this.#options.window, flight.unacked));
  }

  /**
   * RFC 7440's rewind, once for each gap. A needless copy of a block draws the same report, and a
   * rewind at that would make more. So soon after a resend, the window first gets its time to arrive.
   */
  #onGapInWindow(waited: number, now: number, wasAsked: boolean): void {
    const flight = this.#flight;
    if (flight.acked === this.#reportedAfter || flight.unacked === 0) return;
    // The client's own timer has crossed blocks that cannot have arrived yet.
    if (!wasAsked && now - flight.sentAt(flight.acked + 1) < this.#roundTrip.min * 0.75) return;
    if (waited < PROMPT_REPORT) this.#reportsPromptly = true;
    this.#reportedAfter = flight.acked;
    if (!wasAsked && flight.resentThrough >= flight.acked) return void this.#reports++;
    this.#suspectLoss();
    this.#endRecovery();
    // The network may only have repeated an ACK.
    this.resendAt = now + Math.max(GRANULARITY, this.#roundTrip.smoothed / 4);
  }

  #rewind(): void {
    this.resendAt = Infinity;
    this.#endRecovery();
    this.#flight.rewind();
    this.#confirmLoss();
  }

  #confirmLoss(): void {
    if (Number.isNaN(this.#lostSentAt)) return;
    this.#losses++;
    this.#evidence = Math.min(2 * MAX_PROBES, this.#evidence + 1);
    this.#backOff();
    this.#options.onLoss(this.#lostSentAt, this.#lostDepth);
    this.#lostSentAt = NaN;
  }

  /** Karn's rule. Resent blocks give no sample, so a path that has become slower shows only by losses. */
  #backOff(): void {
    const { acked, sent } = this.#flight;
    const { samples } = this.#roundTrip;
    if (samples > this.#samplesAtLoss) this.#untimedLosses = 0;
    // Of a flight that is resent block by block, only the first counts.
    const counts = this.#options.window > 1 || acked >= this.#sentAtLoss;
    const isStale = counts && ++this.#untimedLosses >= MOST_UNTIMED_LOSSES;
    [this.#samplesAtLoss, this.#sentAtLoss] = [samples, sent];
    const factor = this.#marginFactor * (isStale ? 2 : 0.75);
    this.#marginFactor = Math.max(1, Math.min(MAX_MARGIN_FACTOR, factor));
  }
}
