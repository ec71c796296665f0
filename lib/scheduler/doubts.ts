/** Repeats of one block that a client, known to be listening, must ignore to count as strict. */
const REPEATS_TO_PROVE_STRICT = 16;
/** Each repeat it answered makes a later run of silence less believable. */
const MORE_PER_ANSWER = 4;
const MOST_REPEATS = 64;

/**
 * The blocks whose own ACK never came, and what repeating them has shown about the client.
 *
 * Old U-Boot stores and acknowledges any block, so its ACK n+1 says nothing of block n. It also
 * acknowledges a repeat of n, which settles the doubt. A strict client has n but never acknowledges
 * it again. So the oldest doubt is repeated until it is answered, or until it has been ignored so
 * often, each time followed by a sign of life, that loss cannot be the reason.
 */
export class Doubts {
  /** The client takes blocks only in order, so its ACKs are cumulative and nothing is in doubt. */
  strict: boolean;
  /** Repeats in a row after which nothing at all was heard. */
  silentRepeats = 0;
  /** Repeats since the last one that was answered. */
  unansweredRepeats = 0;
  readonly #blocks = new Set<number>();
  #ignoredRepeats = 0;
  #repeated: number | undefined;
  #answers = 0;

  constructor(strict: boolean) {
    this.strict = strict;
  }

  get any(): boolean {
    return this.#blocks.size > 0;
  }

  get blocks(): Iterable<number> {
    return this.#blocks;
  }

  get oldest(): number {
    return this.#blocks.values().next().value!;
  }

  /** An ACK jumped over the blocks from `first` to `last`. */
  add(first: number, last: number): void {
    if (this.strict) return;
    for (let block = first; block <= last; block++) this.#blocks.add(block);
  }

  onRepeatOfOldest(): void {
    this.#repeated = this.oldest;
    this.silentRepeats++;
    this.unansweredRepeats++;
  }

  /** An ACK came for an old block. Returns whether it answers a repeat. */
  settle(block: number): boolean {
    if (!this.#blocks.delete(block) || block !== this.#repeated) return false;
    this.#answers++;
    this.#ignoredRepeats = this.silentRepeats = this.unansweredRepeats = 0;
    return true;
  }

  /** An ACK came for the newest block, so the link works. */
  onSignOfLife(): void {
    if (this.silentRepeats === 0) return;
    this.silentRepeats = 0;
    const needed = REPEATS_TO_PROVE_STRICT + MORE_PER_ANSWER * this.#answers;
    if (++this.#ignoredRepeats < Math.min(needed, MOST_REPEATS)) return;
    this.strict = true;
    this.forget();
  }

  forget(): void {
    this.#blocks.clear();
    this.#ignoredRepeats = this.silentRepeats = this.unansweredRepeats = 0;
  }
}
