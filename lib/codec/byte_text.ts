const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
const encoder = new TextEncoder();
const ESCAPE_BASE = 0xdc00;
const MOST_ARGUMENTS = 4096;
const ESCAPED_BYTE = /[\udc80-\udcff]/u;

/** Decodes UTF-8, or gives undefined if the bytes are something else. */
export function tryUtf8(bytes: Uint8Array): string | undefined {
  try {
    return utf8.decode(bytes);
  } catch {
    return undefined;
  }
}

/**
 * Text that stands for exactly these bytes. If they are not UTF-8, each byte above 0x7F becomes the
 * lone surrogate U+DC80 to U+DCFF, which no real text holds.
 */
export function textFromBytes(bytes: Uint8Array): string {
  let allBits = 0;
  for (let at = 0; at < bytes.length; at++) allBits |= bytes[at];
  if (allBits <= 0x7f) return fromCodes(bytes);
  return tryUtf8(bytes) ??
    fromCodes(Uint16Array.from(bytes, (byte) => byte > 0x7f ? ESCAPE_BASE + byte : byte));
}

/** Text that is built a character at a time takes 32 bytes for each. */
function fromCodes(codes: Uint8Array | Uint16Array): string {
  if (codes.length <= MOST_ARGUMENTS) return Reflect.apply(String.fromCharCode, null, codes);
  return fromCodes(codes.subarray(0, codes.length >> 1)) +
    fromCodes(codes.subarray(codes.length >> 1));
}

/** The inverse of `textFromBytes`. Real text and escaped bytes may be mixed. */
export function bytesFromText(text: string): Uint8Array {
  if (!hasRawBytes(text)) return encoder.encode(text);
  return Uint8Array.from(
    [...text].flatMap((char) =>
      hasRawBytes(char) ? [char.charCodeAt(0) - ESCAPE_BASE] : [...encoder.encode(char)]
    ),
  );
}

export function hasRawBytes(text: string): boolean {
  return ESCAPED_BYTE.test(text);
}
