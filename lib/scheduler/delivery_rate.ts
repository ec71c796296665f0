/** Fewer blocks than this give too coarse a sample. */
const LEAST_BLOCKS = 24;
/** The best rate fades by half in this many ms, as links change. */
const HALF_LIFE = 60_000;
/** In ms. It is many times as long as the hosts' schedulers hold up ACKs. */
const SUSTAINED_FOR = 150;

/** How fast a path's blocks are acknowledged, in blocks for each ms. 0 until that is known. */
export class DeliveryRate {
  latest = 0;
  best = 0;
  /** The best over several samples. ACKs that come in bunches cannot raise it, as they do `best`. */
  sustained = 0;
  #recent = { blocks: 0, time: 0 };
  #sample = 0;
  #blocks = 0;
  #since = NaN;

  onDelivered(blocks: number, rtt: number, now: number): void {
    if (Number.isNaN(this.#since)) return void (this.#since = now);
    const elapsed = now - this.#since;
    if ((this.#blocks += blocks) < LEAST_BLOCKS || elapsed < rtt) return;
    // A small sample is noisy, unless there is no other.
    const weight = this.latest > 0 ? Math.min(1 / 2, this.#blocks / LEAST_BLOCKS / 4) : 1;
    const sample = this.#blocks / elapsed;
    this.latest += (sample - this.latest) * weight;
    // ACKs that waited for us make one sample too high, but not two.
    const proven = Math.min(this.latest, sample, this.#sample);
    this.#sample = sample;
    const fading = 0.5 ** (elapsed / HALF_LIFE);
    this.best = Math.max(this.best * fading, proven);
    const recent = this.#recent;
    const kept = Math.exp(-elapsed / SUSTAINED_FOR);
    recent.blocks = recent.blocks * kept + this.#blocks;
    recent.time = recent.time * kept + elapsed;
    this.sustained = Math.max(
      this.sustained * fading,
      Math.min(proven, recent.blocks / recent.time),
    );
    this.#blocks = 0;
    this.#since = now;
  }
}
