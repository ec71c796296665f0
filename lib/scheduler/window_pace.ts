/** Blocks that may wait at the client so that it never runs dry, and yet fit the smallest ring. */
export const QUEUED_BLOCKS = 2;
/** Delay of up to this many ms may be the hosts' own. */
export const NOISE = 0.2;
/** No clock is trusted to tell shorter times apart. */
export const GRAIN = 0.002;
/** The longest pacing interval, in ms, that the client's own speed has not called for. */
export const LONGEST_INTERVAL = 1;

/** A window of up to this many blocks fits the smallest ring in one burst. */
const SMALL_WINDOW = 4;
/** However slow the path, a window's blocks come well within the client's timer. In ms. */
const SLOWEST_PACE = 100;
/** The share by which the pace is raised in a round trip: after a queue, after a loss, and at most. */
const [LEAST_SPEED_UP, SPEED_UP_AFTER_LOSS, MOST_SPEED_UP] = [1 / 128, 1 / 32, 1 / 5];

/**
 * How closely the blocks of an RFC 7440 window follow each other. A window has one ACK, so no pair
 * shows the client's speed, and a pace is tried: ever faster, until the last block has to wait.
 */
export class WindowPace {
  /** In ms. NaN for a small window, which leaves at once unless that overflows a queue. */
  blockTime: number;
  readonly #window: number;
  #speedUp = MOST_SPEED_UP;
  #provenTime = LONGEST_INTERVAL;
  /** How long the blocks have lately taken each, if they met a queue or a loss. Else 0. */
  #deliveryTime = 0;

  constructor(window: number) {
    this.#window = window;
    this.blockTime = window > SMALL_WINDOW ? LONGEST_INTERVAL * Math.min(1, 8 / window) : NaN;
  }

  /** The last block of a window, which left with `depth` in flight, has taken `rtt`. */
  onAck(rtt: number, baseDelay: number, depth: number, endsRound: boolean): void {
    this.#deliveryTime = rtt > 1.5 * baseDelay + NOISE ? rtt / depth : 0;
    if (!(this.blockTime > 0)) return;
    const waiting = (rtt - baseDelay - NOISE / 4) / this.blockTime;
    if (waiting > QUEUED_BLOCKS) {
      this.#speedUp = LEAST_SPEED_UP;
      // The queue may be another sender's, so only a loss takes it far below a pace that has worked.
      const slower = 1 + Math.min(1 / 2, waiting / this.#window);
      if (endsRound) this.blockTime = Math.min(this.blockTime * slower, 1.25 * this.#provenTime);
    } else if (endsRound) {
      this.#provenTime = this.blockTime;
      this.blockTime *= 1 - this.#speedUp;
      this.#speedUp = Math.min(MOST_SPEED_UP, 1.5 * this.#speedUp);
    }
    // The pace of lock-step is always safe.
    this.blockTime = Math.max(GRAIN, Math.min(rtt, this.blockTime));
  }

  /** A loss behind a queue, or a second in a row, sets the link's own pace. A shared path has that. */
  onLoss(depth: number, rtt: number, isShared: boolean): void {
    const slower = Math.max(1.5 * this.blockTime || 0, isShared ? 0 : this.#deliveryTime);
    this.#deliveryTime = rtt / depth;
    if (slower === 0) return;
    this.#speedUp = SPEED_UP_AFTER_LOSS;
    this.#provenTime = this.blockTime = Math.min(slower, rtt || LONGEST_INTERVAL, SLOWEST_PACE);
  }
}
