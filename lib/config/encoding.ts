import { Buffer } from "node:buffer";
import { tryUtf8 } from "../codec/mod.ts";

/**
 * How a file stores its text. `units` holds the file as a string with one character for each byte,
 * or each UTF-16 unit, so lines can be cut and joined without changing a byte of the others.
 */
export interface Encoding {
  units: string;
  toBytes(units: string): Uint8Array;
  /** What a line says. */
  read(units: string): string;
  /** How a new line is stored. */
  write(text: string): string;
}

const UTF8_BOM = "\xef\xbb\xbf";
const windows1252 = new TextDecoder("windows-1252");
const WINDOWS_1252 = windows1252.decode(Uint8Array.from({ length: 256 }, (_, byte) => byte));
const NOT_ASCII = /[\x80-\uffff]/;

export function fromWindows1252(bytes: Uint8Array): string {
  return windows1252.decode(bytes);
}

/** Splits off the byte-order mark, if any; `toBytes` puts it back. */
export function detectEncoding(bytes: Uint8Array): Encoding {
  const [first, second] = bytes;
  // Without a mark, UTF-16 shows in the NUL half of the first character, which is ASCII.
  const little = (first === 0xff && second === 0xfe) || (first > 0 && second === 0);
  const big = (first === 0xfe && second === 0xff) || (first === 0 && second > 0);
  return (little || big) && bytes.length % 2 === 0 ? utf16(bytes, big) : eightBit(bytes);
}

function utf16(bytes: Uint8Array, bigEndian: boolean): Encoding {
  const ordered = (buffer: Buffer): Buffer => bigEndian ? buffer.swap16() : buffer;
  const all = ordered(Buffer.from(bytes)).toString("utf16le");
  const mark = all.startsWith("\ufeff") ? "\ufeff" : "";
  return {
    units: all.slice(mark.length),
    toBytes: (units) => ordered(Buffer.from(mark + units, "utf16le")),
    read: (units) => units,
    write: (text) => text,
  };
}

function eightBit(bytes: Uint8Array): Encoding {
  const all = Buffer.from(bytes).toString("latin1");
  const mark = all.startsWith(UTF8_BOM) ? UTF8_BOM : "";
  const legacy = mark === "" && tryUtf8(bytes) === undefined;
  // Line by line, because `echo >>` adds UTF-8 to a file that Notepad saved.
  const read = (units: string): string => {
    if (!NOT_ASCII.test(units)) return units;
    const line = Buffer.from(units, "latin1");
    return tryUtf8(line) ?? fromWindows1252(line);
  };
  return {
    units: all.slice(mark.length),
    toBytes: (units) => Buffer.from(mark + units, "latin1"),
    read,
    write(text: string): string {
      const old = [...text].map((char) => String.fromCharCode(WINDOWS_1252.indexOf(char))).join("");
      return legacy && read(old) === text ? old : Buffer.from(text).toString("latin1");
    },
  };
}
