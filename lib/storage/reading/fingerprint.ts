const [PRIME_1, PRIME_2] = [0x9e3779b1 | 0, 0x85ebca77 | 0];

function mix(lane: number, word: number): number {
  const sum = lane + Math.imul(word, PRIME_2) | 0;
  return Math.imul(sum << 13 | sum >>> 19, PRIME_1);
}

/**
 * Tells bytes that differ by accident, with the rounds of xxHash. SHA-256 would cost half as much as
 * sending them, and a CRC cannot see a change to data that is followed by its own CRC, as firmware is.
 * The bytes must start at a multiple of four in their buffer.
 */
export function fingerprint(bytes: Uint8Array): string {
  const words = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length >> 4 << 2);
  let [a, b, c, d] = [1, 2, 3, 4];
  for (let at = 0; at < words.length; at += 4) {
    a = mix(a, words[at]);
    b = mix(b, words[at + 1]);
    c = mix(c, words[at + 2]);
    d = mix(d, words[at + 3]);
  }
  for (let at = words.byteLength; at < bytes.length; at++) a = mix(a, bytes[at]);
  return [a, b, c, d].join();
}
