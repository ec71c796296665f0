/** Controls, bidi and other format marks, line separators, and bytes that were not UTF-8. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** Text that cannot move a cursor, start a line or reorder what stands around it. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (char) => {
    const code = char.codePointAt(0)!;
    const isByte = code < 0x80 || (code >= 0xdc80 && code <= 0xdcff);
    return isByte
      ? `\\x${(code & 0xff).toString(16).padStart(2, "0")}`
      : `\\u{${code.toString(16)}}`;
  });
}

/** JSON that strict parsers accept and that is safe on a terminal too. */
export function safeJson(value: unknown, indent?: number): string {
  const wellFormed = (_key: string, item: unknown): unknown =>
    typeof item === "string" ? item.replace(/\p{Cs}/gu, printable) : item;
  const units = (char: string): string =>
    char.split("").map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`).join("");
  return JSON.stringify(value, wellFormed, indent)
    .replace(UNPRINTABLE, (char) => char === "\n" ? char : units(char));
}
