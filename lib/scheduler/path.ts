import { Budget } from "./budget.ts";
import { DeliveryRate } from "./delivery_rate.ts";
import { Pacer } from "./pacer.ts";
import { PLAIN_TIMEOUT } from "./retry_timer.ts";

/** What one ACK shows. All times are in ms. */
export interface Sample {
  blocks: number;
  rtt: number;
  /** The part of that which was spent in queues. */
  delay: number;
  /** The spacing of blocks that left together, or NaN. It is the bottleneck's, or a slow client's. */
  blockTime: number;
}

const INITIAL_WINDOW = 16;
/** In blocks for each ms: about 100 Mbit/s. */
const INITIAL_RATE = 8;
const MINIMUM_WINDOW = 4;
const LEAST_IN_FLIGHT = 4;
/** Less delay than this may be the work of the hosts' schedulers. */
const LEAST_QUEUE = 0.5;
/** A standing queue this long keeps the link busy, however the hosts are scheduled. */
const LONGEST_TARGET = 10;
/** Below a block for each download, only a queue longer than this shrinks the window. */
const LONGEST_QUEUE = 400;
/** Outside slow start, the window grows by at most this share in a round trip. */
const MOST_GROWTH = 1 / 8;
/** Below this share of the best delivery rate, delay is a longer path or another sender's queue. */
const FULL_RATE = 0.8;
/** A path that loses this share of its packets is congested, though no queue shows. */
const HEAVY_LOSS = 0.15;
/** Well below the timers of boot firmware. */
export const LONGEST_SILENCE = 700;
/** A block without an ACK leaves the window after one to two leases, of at least this long. */
const LEAST_LEASE = 4;
/** Until a block has been timed. An OACK is small, and says nothing of how slow a link is. */
export const FIRST_LEASE = 100;

/**
 * Congestion control for the downloads behind one bottleneck, which share one window as in RFC 3124.
 * It is counted in blocks, and may be below one for each download. It grows until a short queue
 * stands. A loss is a congestion event only while a queue shows, and then halves that queue.
 */
export class Path {
  window = INITIAL_WINDOW;
  downloads = 0;
  /** Of all the downloads' samples, smoothed: the round trip, and the part spent in queues. */
  rtt = 0;
  queue = 0;
  /** A queue has overflowed. */
  congested = false;
  readonly inFlight = new Budget(INITIAL_WINDOW, FIRST_LEASE);
  readonly pacer = new Pacer();
  readonly #rate = new DeliveryRate();
  #slowStart = true;
  #recoveryStart = -Infinity;
  #windowAtLoss = 0;
  #queueAtLoss = Infinity;
  /** The longest queue of late. A loss at a much shorter one is no overflow. */
  #fullQueue = 0;
  #lossRate = 0;
  #blockTime = 0;
  #sampledAt = 0;
  #baseDelay = NaN;
  /** A window is acknowledged only at its end, so it takes two to keep a link busy. */
  #blocksPerAck = 1;
  /** The change of the window for each block that is acknowledged. */
  #growth = 0;
  /** A download had to wait in the last round trip. */
  #wasFull = false;
  /** Of this round trip. */
  #round = { start: 0, leastDelay: Infinity, longestRtt: 0, wasFull: false };

  /** When `allowance` may next be above 0, if no ACK comes first. */
  readyAt(now: number): number {
    return this.pacer.readyAt > now ? this.pacer.readyAt : this.inFlight.nextLapse;
  }

  get isMeasured(): boolean {
    return this.#sampledAt > 0;
  }

  /** On a full link that loses packets, sending ahead gains nothing and makes each loss dearer. */
  get wantsLockStep(): boolean {
    return this.#lossRate > 0 && this.queue > LEAST_QUEUE && this.window < 1.25 * this.downloads;
  }

  get isQueued(): boolean {
    return this.queue > 2 * LEAST_QUEUE;
  }

  isAlike(rtt: number): boolean {
    return Math.abs(rtt - this.rtt) <= this.rtt / 3;
  }

  /** It carries about as much as it ever has, so delay is its queue and no longer way. */
  get isAtBestRate(): boolean {
    return this.#rate.latest > 0.9 * this.#rate.sustained;
  }

  /** How many blocks may leave now. A window that has begun needs no room, only its pace. */
  allowance(now: number, isInWindow: boolean): number {
    this.inFlight.advance(now);
    // With next to nothing in flight the queue has drained, and the pace is that of a stale round trip.
    const allowance = Math.min(
      Math.max(Number(isInWindow), this.inFlight.room),
      Math.max(LEAST_IN_FLIGHT - this.inFlight.used, this.pacer.allowance(now)),
    );
    if (allowance <= 0) this.#round.wasFull = true;
    return allowance;
  }

  onJoined(rtt: number, now: number): void {
    if (this.downloads++ === 0) [this.rtt, this.#round.start] = [rtt, now];
    // One download alone is not held to the window. Until a queue shows, lock-step is harmless.
    if (this.downloads === 2) this.window = Math.max(this.window, this.inFlight.used + 1);
    if (this.#slowStart) {
      this.window = Math.max(this.window, Math.min(this.downloads, INITIAL_RATE * this.rtt));
    }
    this.#apply();
  }

  /**
   * The round trip with no queue, for a download whose own least is `least`. A latecomer would take
   * the standing queue for the path's own delay (RFC 6817), so those with alike round trips share it.
   */
  baseDelayFor(least: number, rtt: number): number {
    if (!this.isAlike(rtt)) return least;
    this.#baseDelay = Math.min(
      least,
      this.#baseDelay + Math.abs(least - this.#baseDelay) / 1024 || least,
    );
    return this.#baseDelay;
  }

  onSampleAlone(rtt: number, delay: number): void {
    this.rtt += (rtt - this.rtt) / 4;
    this.queue += (delay - this.queue) / 4;
  }

  onDelivered(blocks: number, now: number): void {
    this.#rate.onDelivered(blocks, this.rtt, now);
  }

  onAck({ blocks, rtt, delay, blockTime }: Sample, now: number): void {
    const round = this.#round;
    // Windows give few samples, and an old one says little of the queue.
    const age = (now - this.#sampledAt) / Math.min(rtt, this.rtt);
    const weight = Math.max(Math.min(1 / 4, 4 * blocks / this.window), Math.min(1, age / 2));
    this.rtt += (rtt - this.rtt) * weight;
    this.queue += (delay - this.queue) * weight;
    if (blockTime >= 0) this.#blockTime += (blockTime - this.#blockTime) / 4;
    this.#lossRate -= this.#lossRate * Math.min(1, blocks * this.#lossWeight);
    this.#sampledAt = now;
    this.#blocksPerAck = Math.min(blocks, MINIMUM_WINDOW);
    this.#fullQueue = Math.max(this.#fullQueue * (1 - weight / 256), this.queue);
    round.leastDelay = Math.min(round.leastDelay, this.queue);
    round.longestRtt = Math.max(round.longestRtt, rtt);
    if (this.#slowStart && this.queue > Math.max(LEAST_QUEUE, this.rtt / 8)) {
      this.#slowStart = false;
      this.window = Math.min(this.window, this.inFlight.used);
    }
    if (now - rtt >= round.start) this.#endRound(now);
    if (now - rtt > this.#recoveryStart && (this.#growth < 0 || this.#isUsed)) {
      const growth = this.#isDoubling ? 1 : Math.min(MOST_GROWTH, this.#growth);
      this.window += blocks * growth;
    }
    this.#apply();
  }

  /** The ACK of a block that left at `sentAt` is overdue, for a download that last saw `delay`. */
  onOverdue(sentAt: number, delay: number, now: number): void {
    if (sentAt <= this.#recoveryStart || this.downloads < 2) return;
    const queue = Math.max(this.queue, delay);
    const isHeavy = this.#lossRate > HEAVY_LOSS;
    if (!isHeavy && (queue < this.#fullQueue / 2 || queue < LEAST_QUEUE)) return;
    if (this.#isCrowdedOut) return;
    const drained = Math.max(isHeavy ? 0.3 : 0.05, Math.min(0.5, queue / this.rtt / 2));
    // Lost blocks fill the window but not the path.
    const carried = Math.max(this.#rate.latest, FULL_RATE * this.#rate.best) * this.rtt;
    this.#windowAtLoss = this.window = Math.min(this.window, 1.25 * carried || Infinity);
    this.#queueAtLoss = queue;
    this.window *= 1 - drained;
    this.#slowStart = false;
    this.#recoveryStart = now;
    this.#apply();
  }

  /** That block has turned out to be lost. */
  onLoss(sentAt: number): void {
    this.#lossRate += (1 - this.#lossRate) * this.#lossWeight;
    this.congested ||= sentAt <= this.#recoveryStart;
    // The link loses packets by itself, so the queue may hold more than it did at the last loss.
    if (sentAt > this.#recoveryStart) this.#queueAtLoss = Infinity;
  }

  /** A window that is not used must not grow. */
  get #isUsed(): boolean {
    return (this.#wasFull || this.#round.wasFull) && 2 * this.inFlight.used >= this.window - 2;
  }

  get #lossWeight(): number {
    return Math.min(1 / 128, 1 / this.window);
  }

  /**
   * Yielding has only cost speed, and lock-step, which waits a second at each loss, would now do
   * better. This is to lock-step what CUBIC's Reno-friendly region is to Reno.
   */
  get #isCrowdedOut(): boolean {
    const lockStep = this.downloads * this.rtt / (this.rtt + this.#lossRate * PLAIN_TIMEOUT / 2);
    return this.window < lockStep && this.#lossRate < HEAVY_LOSS / 2 &&
      !this.isAtBestRate;
  }

  /** Doubling would overshoot a shallow queue, so it pauses near the rate that the spacing shows. */
  get #isDoubling(): boolean {
    const load = this.window / this.rtt * this.#blockTime;
    return this.#slowStart && (load < 2 / 3 || this.#rate.latest * this.#blockTime > 1.25);
  }

  #endRound(now: number): void {
    const { leastDelay, longestRtt, wasFull } = this.#round;
    this.inFlight.lease = Math.max(LEAST_LEASE, 2 * longestRtt);
    this.#growth = this.#growthAt(leastDelay);
    // Clients that are slow to start can pass for a queue, and end slow start far below lock-step.
    const isClear = leastDelay < LEAST_QUEUE && this.#recoveryStart === -Infinity;
    if (isClear && wasFull && 2 * this.window < this.downloads) this.#slowStart = true;
    this.#wasFull = wasFull;
    this.#round = { start: now, leastDelay: Infinity, longestRtt: 0, wasFull: false };
  }

  #growthAt(standingQueue: number): number {
    const { window } = this;
    // As in CUBIC, it returns quickly to near where the link is thought full, and slowly passes that.
    const distance = Math.min(
      Math.abs(window - this.#windowAtLoss),
      Math.abs(window - (this.rtt - this.queue) / this.#blockTime),
    );
    const cubic = Math.max(1, distance / 4) / window;
    const isFull = standingQueue > LEAST_QUEUE &&
      this.#rate.latest >= FULL_RATE * this.#rate.sustained;
    if (!isFull || this.#isCrowdedOut) return cubic;
    const room = this.congested ? this.#queueAtLoss : Infinity;
    const isAtLinkRate = Math.abs(this.#rate.latest * this.#blockTime - 1) < 1 - FULL_RATE;
    const target = Math.max(
      LEAST_QUEUE,
      Math.min(isAtLinkRate ? 4 * this.#blockTime : LONGEST_TARGET, room / 2),
    );
    const mayShrink = window > this.downloads + INITIAL_WINDOW || standingQueue > LONGEST_QUEUE;
    if (standingQueue > 0.75 * room) return -1 / window;
    if (standingQueue > 2 * target && mayShrink) return (target - standingQueue) / this.rtt / 4;
    if (standingQueue > target && (mayShrink || this.congested)) return 0;
    return Math.min(cubic, Math.max(1 / window, MOST_GROWTH / 4));
  }

  /** At this rate each client hears from us in time, unless the link is too slow and it only queues. */
  get #audibleRate(): number {
    const most = this.queue > LONGEST_QUEUE ? FULL_RATE * this.#rate.best : 0;
    return Math.min(this.downloads / LONGEST_SILENCE, most || Infinity);
  }

  #apply(): void {
    const audible = Math.min(this.downloads, this.#audibleRate * this.rtt);
    this.window = Math.max(this.window, audible, MINIMUM_WINDOW, 2 * this.#blocksPerAck);
    this.inFlight.limit = Math.floor(this.window);
    this.inFlight.lease = Math.max(this.inFlight.lease, 2 * this.rtt);
    const rate = this.#pacingRate;
    this.pacer.set(1 / rate, rate * LEAST_QUEUE / 2);
  }

  /** ACKs clock most downloads. For windows, and for those that join, the pace has to. */
  get #pacingRate(): number {
    const even = this.window / this.rtt;
    const link = even * this.#blockTime < 1 ? 1 / this.#blockTime : Infinity;
    const rate = Math.min(even * (this.#isDoubling ? 1.5 : 1.1), link);
    if (this.#slowStart) return Math.min(rate, INITIAL_RATE + 4 * this.#rate.best);
    const most = this.congested ? Math.max(1.15 * this.#rate.best, even / 2) : Infinity;
    const least = Math.max(1.05 * this.#rate.best, this.#audibleRate);
    return Math.max(least, Math.min(rate, most));
  }
}
