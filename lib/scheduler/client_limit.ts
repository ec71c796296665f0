import type { Flight } from "./flight.ts";
import { LossLimit } from "./loss_limit.ts";
import { Pacer } from "./pacer.ts";
import { GRAIN, LONGEST_INTERVAL, NOISE, QUEUED_BLOCKS, WindowPace } from "./window_pace.ts";

/** Blocks in flight at the start and at most. They are equal for a fixed prefetch. */
export interface Prefetch {
  start: number;
  max: number;
  /** Replaces `max` while the link, not the client, is what makes ACKs late. */
  far?: number;
  /** The round trip, in ms, from which it does so. */
  farFrom?: number;
}

export interface ClientLimitOptions {
  prefetch: Prefetch;
  blockSize: number;
  /** Blocks for each ACK. */
  window: number;
  /** An overflow costs the client only a resend, so it may be given more to do. */
  tolerant: boolean;
  /** What the same program reached in its last download. */
  reached?: { depth: number; blockTime?: number };
}

/** Large blocks fill a client's socket buffer long before their count looks large. */
const MAX_BYTES_NEAR = 64 * 1024;
const MAX_BYTES_FAR = 256 * 1024;
/** A round trip below this, in ms, is mostly the two programs' own time. */
const SHORTEST_LINK = 0.4;
/** Within the first so many blocks, neither is one below this. */
const [YOUNG_BLOCKS, YOUNG_LINK] = [32, 3];
/** A client that takes more blocks than this in a ms is a program behind a socket, not a ring. */
const FIRMWARE_SPEED = 20;
/** Such a one takes about this many ms to wake, and needs what arrives meanwhile. */
const WAKE_TIME = 0.45;
/** A tolerant client may have half of what the path holds waiting too, up to this many blocks. */
const MOST_BONUS = 24;
/** A flight leaves within this share of the round trip, which gives the depth room to grow. */
const PACING_SHARE = 0.6;
/** Growth for each ACK in the first round trip without a queue. It doubles in each that follows. */
const LEAST_GAIN = 1 / 8;
/** Delay that no queue at the client explains is taken for a longer path after this many ms. */
const BASE_DELAY_LIFETIME = 250;

/**
 * Flow control for a client that cannot say how much room it has: how many blocks may be in flight,
 * and how closely they may follow each other. The depth is what the path holds at the client's
 * speed, and a few blocks more. As in TCP Vegas, delay above the least shows how many are waiting.
 */
export class ClientLimit {
  readonly pacer: Pacer;
  readonly #options: ClientLimitOptions;
  readonly #flight: Flight;
  readonly #lossLimit = new LossLimit();
  readonly #windowPace: WindowPace | undefined;
  /** The block time of a client without a window. */
  #pairTime = NaN;
  #max: number;
  /** What delay asks for, beyond the blocks that a window holds back. */
  #wanted: number;
  #gain = 1;
  /** The round trip with no queue at the client. */
  #baseDelay = Infinity;
  #explainedAt = 0;
  /** The flight is draining, so that a block alone can measure the base delay again. */
  #measuring = false;
  /** A round trip ends when this block is acknowledged. */
  #roundEnd = 0;
  #roundStart = -Infinity;
  /** Blocks acknowledged in a ms. */
  #rate = 0;
  /** The least round trip of this and of the last quarter of a flight. Noise only ever adds. */
  #leastNow = Infinity;
  #leastBefore = Infinity;
  #leftOfQuarter = 0;
  #lastSentAt = NaN;
  #lastAckAt = 0;

  constructor(options: ClientLimitOptions, flight: Flight) {
    this.#options = options;
    this.#flight = flight;
    // The spacing of a pair's ACKs shows the client's speed.
    this.pacer = new Pacer(options.window === 1 ? 2 : 1);
    this.#max = this.#maxFor(0);
    this.#wanted = Math.min(options.prefetch.start, this.#max);
    if (options.window === 1 || this.#isFixed) return;
    this.#windowPace = new WindowPace(options.window);
    this.#pace(this.blockTime || 0);
  }

  /** How long the client, or the slowest link on its way, takes for one block. In ms. */
  get blockTime(): number {
    return this.#windowPace ? this.#windowPace.blockTime : this.#pairTime;
  }

  /** How many blocks may be in flight. */
  get depth(): number {
    const { window } = this.#options;
    if (this.#measuring) return window;
    const wanted = Math.floor(Math.min(this.#wanted, this.#lossLimit.value)) + window - 1;
    return Math.max(window, Math.min(wanted, this.#max));
  }

  /** What keeps the depth from growing. A link that holds no more than a block is no limit. */
  get limitedBy(): "most" | "client" | "path" {
    if (this.depth >= this.#max) return "most";
    if (this.#lossLimit.value < this.#wanted) return "path";
    return this.#baseDelay < Math.max(SHORTEST_LINK, 2 * this.blockTime || 0) ? "client" : "path";
  }

  /** A client that has to wake takes a stream faster than a pair. That is tried where it does no harm. */
  get #leastInterval(): number {
    const { tolerant, window } = this.#options;
    const hasRoom = tolerant || this.blockTime < 1 / (FIRMWARE_SPEED + 1);
    return hasRoom && window === 1 ? this.blockTime / 2 : this.blockTime;
  }

  get #isFixed(): boolean {
    return this.#options.prefetch.start >= this.#options.prefetch.max;
  }

  /** Call it before the flight moves on. `rtt` is NaN if the ACK gives no sample. */
  onAck(block: number, rtt: number, now: number): void {
    const flight = this.#flight;
    const depth = flight.depthAt(block);
    const endsRound = block >= this.#roundEnd;
    if (endsRound) {
      this.#rate += (depth / Math.max(GRAIN, now - this.#roundStart) - this.#rate) / 8;
      this.#roundStart = now;
      this.#roundEnd = flight.next;
      this.#lossLimit.onRound(this.#wanted);
    }
    if (this.#isFixed || Number.isNaN(rtt)) return void (this.#lastSentAt = NaN);
    const isFirst = this.#baseDelay === Infinity;
    const delay = this.#queueDelay(rtt, depth, now);
    if (isFirst) this.#begin();
    else if (this.#windowPace) this.#windowPace.onAck(rtt, this.#baseDelay, depth, endsRound);
    else this.#timePair(block, now);
    // A client that skips ACKs is falling behind, or has lost something.
    const isClean = block - flight.acked <= this.#options.window;
    if (!isFirst && isClean) this.#adapt(depth, delay, endsRound);
    const spread = this.#options.window > 1 ? 0 : PACING_SHARE * this.#baseDelay / this.#wanted;
    this.#pace(Math.max(this.#leastInterval || 0, Math.min(spread, LONGEST_INTERVAL)));
  }

  /** The delay that it sees is the queue of a link that is kept busy. */
  onPathFull(now: number): void {
    this.#explainedAt = now;
  }

  /** The first unacknowledged block was lost, with `depth` in flight. */
  onLoss(depth: number, rtt: number, isShared: boolean): void {
    this.#lossLimit.onLoss(Math.max(1, depth - this.#options.window + 1));
    this.#roundEnd = this.#flight.acked + 2;
    if (!this.#windowPace) return;
    this.#windowPace.onLoss(depth, rtt, isShared);
    this.#pace(this.blockTime || 0);
  }

  #pace(interval: number): void {
    this.pacer.set(interval, interval > 0 ? this.#allowedAt(1 / interval) : 0);
  }

  /** How many blocks may wait at the client, or reach it at once, while `rate` arrive in a ms. */
  #allowedAt(rate: number): number {
    const speed = this.blockTime >= 0 ? 1 / this.blockTime : 0;
    return Math.max(QUEUED_BLOCKS, Math.min(rate, 4 * (speed - FIRMWARE_SPEED)) * WAKE_TIME);
  }

  #maxFor(baseDelay: number): number {
    const { prefetch: { max, far = max, farFrom = SHORTEST_LINK }, blockSize } = this.#options;
    const isNear = baseDelay < farFrom;
    const fitting = Math.floor((isNear ? MAX_BYTES_NEAR : MAX_BYTES_FAR) / blockSize);
    return Math.max(1, Math.min(isNear ? max : far, fitting));
  }

  #setBaseDelay(rtt: number): void {
    this.#baseDelay = rtt;
    this.#max = this.#maxFor(rtt);
  }

  /** The client's first answer has come. */
  #begin(): void {
    const { reached, window, tolerant } = this.#options;
    if (reached?.blockTime === undefined) return;
    // Twice as slow, as another program may look the same.
    if (this.#windowPace) this.#windowPace.blockTime = 2 * reached.blockTime;
    else this.#pairTime = 2 * reached.blockTime;
    if (this.#baseDelay < SHORTEST_LINK) return;
    const depth = Math.min(reached.depth - window + 1, this.#max);
    this.#wanted = Math.max(this.#wanted, tolerant ? depth : depth / 2);
  }

  #queueDelay(rtt: number, depth: number, now: number): number {
    if (this.#measuring && depth <= this.#options.window) {
      this.#measuring = false;
      this.#gain = 4 * LEAST_GAIN;
      this.#setBaseDelay(rtt);
    } else if (rtt < this.#baseDelay) this.#setBaseDelay(rtt);
    if (--this.#leftOfQuarter <= 0) {
      this.#leftOfQuarter = depth / this.#options.window / 4;
      this.#leastBefore = this.#leastNow;
      this.#leastNow = rtt;
    } else if (rtt < this.#leastNow) this.#leastNow = rtt;
    const delay = Math.max(0, Math.min(this.#leastNow, this.#leastBefore) - this.#baseDelay);
    const explained = 2 * (QUEUED_BLOCKS * (this.blockTime || 0) + NOISE);
    if (delay <= explained) this.#explainedAt = now;
    else if (now - this.#explainedAt > Math.max(BASE_DELAY_LIFETIME, 4 * rtt)) {
      this.#measuring = true;
    }
    return delay;
  }

  /** Two blocks that left together are acknowledged one block time apart. */
  #timePair(block: number, now: number): void {
    const sentAt = this.#flight.sentAt(block);
    const { blockTime } = this;
    const spacing = now - this.#lastAckAt;
    const isPair = sentAt === this.#lastSentAt && block === this.#flight.acked + 1;
    if (isPair && Number.isNaN(blockTime)) this.#pairTime = spacing;
    else if (isPair) {
      // One pause of the client must not count for much.
      const change = Math.min(spacing - blockTime, blockTime + GRAIN);
      this.#pairTime += change / (change < 0 ? 2 : 4);
    }
    this.#lastSentAt = sentAt;
    this.#lastAckAt = now;
  }

  #adapt(inFlight: number, delay: number, endsRound: boolean): void {
    const { window, prefetch, tolerant } = this.#options;
    const depth = Math.max(1, inFlight - window + 1);
    const rate = depth / Math.max(GRAIN, this.#baseDelay + delay);
    const bonus = tolerant ? Math.min(Math.ceil(rate * this.#baseDelay / 2), MOST_BONUS) : 0;
    const allowed = this.#allowedAt(rate) + bonus;
    const queued = rate * delay;
    if (queued >= allowed) this.#gain = 0;
    else if (endsRound && queued < allowed / 2) {
      this.#gain = Math.min(1, Math.max(LEAST_GAIN, 2 * this.#gain));
    }
    const fitting = this.#baseDelay / this.#leastInterval + allowed;
    // Delay tells of a queue a round trip late, so fast growth stops at what the client's speed allows.
    const gain = this.#wanted + this.#gain > fitting ? 0 : this.#gain;
    const change = gain || (allowed - queued) / 2 / this.#wanted;
    // A depth that was not used has shown nothing.
    if (change > 0 && 2 * inFlight < this.depth) return;
    // With no link to hold them, all blocks in flight can land in the client's socket at a hiccup.
    // Two programs that have just started can look like a link, so one has to last a while.
    const isYoung = this.#flight.acked < YOUNG_BLOCKS && this.#baseDelay < YOUNG_LINK;
    const isBare = (this.#baseDelay < SHORTEST_LINK || isYoung) && window === 1 && !tolerant;
    const useful = isBare
      ? this.#rate * (this.#baseDelay + NOISE / 2) + QUEUED_BLOCKS + 1
      : Infinity;
    const most = Math.min(this.#max, 2 * this.#lossLimit.value, useful);
    this.#wanted = Math.max(prefetch.start, Math.min(this.#wanted + change * window, most));
  }
}
