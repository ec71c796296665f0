/** Numbers from 0 up to 1, the same for the same seed (a Weyl sequence through a hash mixer). */
export function seeded(seed: number): () => number {
  let state = Math.imul(seed, 0x2545f491);
  return () => {
    let mixed = state = (state + 0x9e3779b9) | 0;
    mixed = Math.imul(mixed ^ mixed >>> 16, 0x85ebca6b);
    mixed = Math.imul(mixed ^ mixed >>> 13, 0xc2b2ae35);
    return ((mixed ^ mixed >>> 16) >>> 0) / 2 ** 32;
  };
}

/** No two blocks of it are alike, so a misplaced one shows. */
export function noise(length: number, seed = 1): Uint8Array<ArrayBuffer> {
  const random = seeded(seed);
  const words = new Uint32Array(Math.ceil(length / 4));
  for (let at = 0; at < words.length; at++) words[at] = random() * 2 ** 32;
  return new Uint8Array(words.buffer, 0, length);
}
