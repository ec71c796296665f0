const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
const encoder = new TextEncoder();
const ESCAPE_BASE = 0xdc00;
const ASCII = /^[^\x80-\uffff]*$/;
/** Up to this length, a loop is quicker than a call into the runtime. */
const SHORT = 64;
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
  return textBetween(bytes, 0, bytes.length);
}

/** The same for a part, without the cost of a view. */
export function textBetween(bytes: Uint8Array, start: number, end: number): string {
  const long = end - start > SHORT ? tryUtf8(bytes.subarray(start, end)) : undefined;
  if (long !== undefined) return long;
  const codes: number[] = [];
  let ascii = true;
  for (let at = start; at < end; at++) {
    const byte = bytes[at];
    if (byte > 0x7f) ascii = false;
    codes.push(byte > 0x7f ? ESCAPE_BASE + byte : byte);
  }
  return (ascii ? undefined : tryUtf8(bytes.subarray(start, end))) ?? fromCodes(codes);
}

/** Text that is built a character at a time takes 32 bytes for each. */
function fromCodes(codes: number[]): string {
  if (codes.length <= MOST_ARGUMENTS) return String.fromCharCode(...codes);
  return fromCodes(codes.slice(0, codes.length >> 1)) +
    fromCodes(codes.slice(codes.length >> 1));
}

/** The inverse of `textFromBytes`. Real text and escaped bytes may be mixed. */
export function bytesFromText(text: string): Uint8Array {
  if (text.length <= SHORT && ASCII.test(text)) {
    const bytes = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
    return bytes;
  }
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
