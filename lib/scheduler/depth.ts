/** Blocks in flight at the start and at most. They are equal for a fixed prefetch. */
export interface Prefetch {
  start: number;
  max: number;
}

/** Large blocks fill a client's socket buffer long before their count looks large. */
const MAX_BYTES_AHEAD = 64 * 1024;
/** Scattered loss is not the depth's fault, so it never pushes the depth below this. */
const FLOOR = 3;
/** Losses closer together than this many blocks are not scattered. */
const SHORT_RUN = 8;
const SHORT_RUNS_TO_GO_BELOW_FLOOR = 3;
/** Clean blocks before trying one deeper. */
const PATIENCE = 64;
const MAX_PATIENCE = 65536;

/** How far to send ahead. It remembers the depth that failed, for boards with tiny receive rings. */
export class Depth {
  current: number;
  readonly #max: number;
  #ceiling: number;
  #patience = PATIENCE;
  #blocksSinceChange = 0;
  #justRaised = false;
  #shortRuns = 0;

  constructor(prefetch: Prefetch, blockSize: number) {
    const fitting = Math.max(1, Math.floor(MAX_BYTES_AHEAD / blockSize));
    this.#max = this.#ceiling = Math.min(prefetch.max, fitting);
    this.current = Math.min(prefetch.start, this.#max);
  }

  onDelivered(blocks: number): void {
    this.#blocksSinceChange += blocks;
    if (this.#ceiling < this.#max && this.#blocksSinceChange >= this.#patience) {
      this.#ceiling++;
      this.#blocksSinceChange = 0;
      this.#justRaised = true;
    }
    this.current = Math.min(this.current + blocks, this.#ceiling);
  }

  onLoss(): void {
    const failed = this.current;
    const run = this.#blocksSinceChange;
    this.#shortRuns = run < SHORT_RUN ? this.#shortRuns + 1 : 0;
    if (this.#justRaised && run <= 4 * failed) {
      this.#ceiling--;
      this.#patience = Math.min(MAX_PATIENCE, this.#patience * 4);
    } else {
      const floor = this.#shortRuns >= SHORT_RUNS_TO_GO_BELOW_FLOOR ? 1 : FLOOR;
      this.#ceiling = Math.min(this.#ceiling, Math.max(floor, failed >> 1));
      this.#patience = PATIENCE;
    }
    this.#blocksSinceChange = 0;
    this.#justRaised = false;
    this.current = Math.min(FLOOR, this.#ceiling);
  }
}
