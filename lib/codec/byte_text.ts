const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
const encoder = new TextEncoder();
const ESCAPE_BASE = 0xdc00;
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
  let text = "";
  let ascii = true;
  for (const byte of bytes) {
    if (byte > 0x7f) ascii = false;
    text += String.fromCharCode(byte > 0x7f ? ESCAPE_BASE + byte : byte);
  }
  return ascii ? text : tryUtf8(bytes) ?? text;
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
