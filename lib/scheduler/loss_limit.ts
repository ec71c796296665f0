const INCREASE = 1.25;
/** After a loss, and after one that came before the depth had paid for the last. */
const [DECREASE, QUICK_DECREASE] = [0.9, 0.7];
/** Scattered loss leaves at least this depth. */
const FLOOR = 4;
/** A loss within this many round trips of an increase may be its fault. */
const ROUNDS_TO_BLAME = 2;
const MAX_PATIENCE = 256;

/**
 * The depth that loss allows one download. Most clients drop all that follows a gap, so depth is
 * wasted where loss is frequent. A receive ring overflows at the same depth every time, so there
 * increases are tried ever more rarely.
 */
export class LossLimit {
  value = Infinity;
  /** Round trips between increases. */
  #patience = 1;
  #roundsSinceChange = 0;
  #roundsSinceLoss = Infinity;
  #increased = false;
  #depthAtLoss = 0;

  onRound(wanted: number): void {
    this.#roundsSinceLoss++;
    if (++this.#roundsSinceChange < this.#patience || this.value > wanted) return;
    // An increase that has lasted shows that the limit is not the ring's.
    if (this.#increased && this.value >= this.#depthAtLoss) this.#patience = 1;
    this.value = Math.max(this.value + 1, Math.floor(this.value * INCREASE));
    this.#increased = true;
    this.#roundsSinceChange = 0;
  }

  onLoss(depth: number): void {
    const isAgain = Math.abs(depth - this.#depthAtLoss) <= depth / 16;
    const blamed = isAgain && this.#increased && this.#roundsSinceChange <= ROUNDS_TO_BLAME;
    const isQuick = this.#roundsSinceLoss <= 1;
    const lower = Math.floor(Math.min(depth, this.value) * (isQuick ? QUICK_DECREASE : DECREASE));
    this.value = Math.max(lower, isAgain ? 1 : Math.min(this.value, FLOOR));
    this.#patience = blamed ? Math.min(MAX_PATIENCE, 4 * this.#patience) : 1;
    this.#depthAtLoss = depth;
    this.#increased = false;
    this.#roundsSinceChange = this.#roundsSinceLoss = 0;
  }
}
