import type { Charge } from "./budget.ts";
import { LONGEST_SILENCE, Path } from "./path.ts";

/** The most bottlenecks that are told apart in one network. */
const PATHS_PER_NETWORK = 4;
/** A download that sees less than this share of its path's queue, so many times in a row, leaves. */
const [SHARE_OF_QUEUE, SAMPLES_APART] = [1 / 4, 4];

export function pathKey(index: number, network = ""): string {
  return `${index} ${network}`;
}

/**
 * One download's place on a path. Clients of one network are taken to share a bottleneck, until
 * delay shows otherwise (RFC 8382): one that does not see the others' queue moves to the next path,
 * and one that comes to see it after all moves back.
 */
export class PathShare implements Charge {
  amount = 0;
  period = 0;
  /** Undefined until the client has answered, and after the end. */
  path: Path | undefined;
  readonly #paths: Map<string, Path>;
  readonly #client: { readonly network?: string };
  #key = "";
  #index = 0;
  #deficit = 0;
  #least = Infinity;
  #baseDelay = Infinity;
  #delay = 0;
  #samplesApart = 0;
  #apartSince = 0;
  /** The first path, once it has left that, and since when its round trips have been that one's. */
  #first: Path | undefined;
  #alikeSince = Infinity;

  constructor(paths: Map<string, Path>, client: { readonly network?: string }) {
    this.#paths = paths;
    this.#client = client;
  }

  /** Whether it has to wait for the window. One download alone keeps to its client's limit. */
  get shared(): boolean {
    return this.path !== undefined && this.path.downloads > 1;
  }

  /** The path has overflowed, so silence is likely to be loss. */
  get congested(): boolean {
    return this.shared && this.path!.congested;
  }

  get queued(): boolean {
    return this.shared && this.path!.isQueued;
  }

  /** What the round trip is now. The others on the path may have a newer sample than its own. */
  get rtt(): number {
    return this.shared ? this.#baseDelay + this.path!.queue : 0;
  }

  /**
   * Deficit round robin: after a window that was larger than its `quantum`, it lets others go first,
   * but not until its client gives up.
   */
  sitsOut(quantum: number, silence: number): boolean {
    this.#deficit = silence > 2 * LONGEST_SILENCE ? 0 : Math.max(0, this.#deficit - quantum);
    return this.#deficit > 0;
  }

  /** `packets` have left, and `blocks` more are in flight. */
  onSent(packets: number, blocks: number, now: number): void {
    if (!this.path) return;
    if (this.shared) {
      this.path.pacer.onSent(packets, now);
      this.#deficit += packets;
    }
    if (blocks <= 0) return;
    this.path.inFlight.advance(now);
    this.path.inFlight.add(this, blocks);
  }

  /** No more than `blocks` are still in flight. */
  reduceTo(blocks: number): void {
    this.path?.inFlight.reduce(this, blocks);
  }

  onAck(blocks: number, rtt: number, blockTime: number, now: number): void {
    const { path } = this;
    if (!path) return this.#join(rtt, now);
    this.#least = Math.min(this.#least, rtt);
    if (this.#first && this.#belongsTo(this.#first, rtt, now)) return this.#moveTo(0, rtt, now);
    this.#baseDelay = path.baseDelayFor(this.#least, rtt);
    if (!this.shared) return path.onSampleAlone(rtt, this.#delay = rtt - this.#baseDelay);
    // A queue grows a little with each sample. A client that pauses adds a lot at once.
    const delay = this.#delay = Math.min(rtt - this.#baseDelay, path.queue + 2 * path.rtt);
    path.onAck({ blocks, rtt: this.#baseDelay + delay, delay, blockTime }, now);
    if (!this.queued || delay >= path.queue * SHARE_OF_QUEUE) {
      this.#samplesApart = 0;
      return;
    }
    if (this.#samplesApart++ === 0) this.#apartSince = now;
    const isApart = this.#samplesApart >= SAMPLES_APART && now - this.#apartSince > 2 * path.rtt;
    if (isApart || this.#isNearer(rtt)) this.#moveTo(this.#index + 1, rtt, now);
  }

  /** It may answer an earlier packet than the one timed, so it counts only if it shows more delay. */
  onAckAfterLoss(rtt: number, now: number): void {
    if (this.shared && rtt > this.rtt) this.onAck(1, rtt, NaN, now);
  }

  onOverdue(sentAt: number, now: number): void {
    this.path?.onOverdue(sentAt, this.#delay, now);
  }

  onLoss(sentAt: number, now: number): void {
    this.onOverdue(sentAt, now);
    this.path?.onLoss(sentAt);
  }

  leave(): void {
    const { path } = this;
    if (!path) return;
    path.inFlight.reduce(this, 0);
    if (--path.downloads === 0) this.#paths.delete(this.#key);
    this.path = undefined;
  }

  #join(rtt: number, now: number): void {
    this.#key = pathKey(this.#index, this.#client.network);
    this.path = this.#paths.get(this.#key);
    if (!this.path) this.#paths.set(this.#key, this.path = new Path());
    const { path } = this;
    this.#baseDelay = this.#least = Math.min(this.#least, rtt);
    this.#samplesApart = 0;
    path.onJoined(rtt, now);
    if (this.#isNearer(rtt)) this.#moveTo(this.#index + 1, rtt, now);
  }

  /** A queue that drains in a pause can pass for none. Alone, it would then take the others' share. */
  #belongsTo(other: Path, rtt: number, now: number): boolean {
    const isAlike = other.downloads > 0 && other.isQueued && other.isAlike(rtt) &&
      rtt - this.#least > other.queue / 2;
    this.#alikeSince = isAlike ? Math.min(this.#alikeSince, now) : Infinity;
    return now - this.#alikeSince > 2 * rtt;
  }

  /** It need not wait for more samples, each of which takes a turn on the slow path. */
  #isNearer(rtt: number): boolean {
    return this.queued && rtt < this.path!.rtt * SHARE_OF_QUEUE;
  }

  #moveTo(index: number, rtt: number, now: number): void {
    if (index === PATHS_PER_NETWORK) return;
    this.leave();
    this.#index = index;
    this.#first = index > 0 ? this.#paths.get(pathKey(0, this.#client.network)) : undefined;
    this.#alikeSince = Infinity;
    this.#join(rtt, now);
  }
}
