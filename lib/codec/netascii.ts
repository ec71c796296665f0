const NUL = 0;
const LF = 10;
const CR = 13;

/**
 * Writes LF as CR LF and CR as CR NUL, and returns the length. `into` needs twice the room of
 * `text`. No state carries over, so any part of a file can be converted alone.
 */
export function toNetascii(text: Uint8Array, into: Uint8Array): number {
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const byte = text[at];
    if (byte === LF) into[length++] = CR;
    into[length++] = byte;
    if (byte === CR) into[length++] = NUL;
  }
  return length;
}

/** The way back, for a stream whose CR may end one block and be explained by the next. */
export class NetasciiDecoder {
  #afterCr = false;

  decode(block: Uint8Array, isLast: boolean): Uint8Array {
    const text = new Uint8Array(block.length + 1);
    let length = 0;
    for (const byte of block) {
      if (this.#afterCr) {
        this.#afterCr = false;
        text[length++] = byte === LF ? LF : CR;
        if (byte === LF || byte === NUL) continue;
      }
      if (byte === CR) this.#afterCr = true;
      else text[length++] = byte;
    }
    if (isLast && this.#afterCr) text[length++] = CR;
    return text.subarray(0, length);
  }
}
