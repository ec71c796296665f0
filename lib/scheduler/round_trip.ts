/** The average is a plain mean up to this many samples, and a moving one after. */
const SAMPLES_REMEMBERED = 16;

/** RFC 9002's estimate of the round trip, in milliseconds. All is 0 before the first sample. */
export class RoundTrip {
  smoothed = 0;
  variation = 0;
  min = 0;
  latest = 0;
  samples = 0;

  get known(): boolean {
    return this.samples > 0;
  }

  /** An OACK's round trip leaves out the time that a whole window takes. */
  isKnownFor(window: number): boolean {
    return this.samples >= Math.min(2, window);
  }

  sample(time: number): void {
    if (this.samples === 0 || time < this.min) this.min = time;
    const weight = 1 / Math.min(SAMPLES_REMEMBERED, ++this.samples);
    this.latest = time;
    this.smoothed += (time - this.smoothed) * weight;
    this.variation += (Math.abs(time - this.smoothed) - this.variation) * weight;
  }
}
