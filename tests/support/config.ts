import { ConfigDocument, interpret } from "../../lib/config/mod.ts";
import { utf8 } from "./packets.ts";

export const documentOf = (text) =>
  new ConfigDocument(typeof text === "string" ? utf8(text) : text);
export const configOf = (text, flags) => interpret(documentOf(text), flags);

/** The ways that editors save a file. Each takes text with LF line ends. */
export const SAVED_AS = {
  "UTF-8": utf8,
  "UTF-8 with a BOM": (text) => utf8(`\ufeff${text}`),
  "CRLF": (text) => utf8(text.replaceAll("\n", "\r\n")),
  "CR": (text) => utf8(text.replaceAll("\n", "\r")),
  "UTF-16LE": (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`, true),
  "UTF-16BE": (text) => utf16(`\ufeff${text}`, false),
  "UTF-16LE without a BOM": (text) => utf16(text, true),
  "Windows-1252": (text) =>
    Uint8Array.from(text, (char) => char === "€" ? 0x80 : char.charCodeAt(0)),
};

function utf16(text, littleEndian) {
  const view = new DataView(new ArrayBuffer(2 * text.length));
  for (let at = 0; at < text.length; at++) {
    view.setUint16(2 * at, text.charCodeAt(at), littleEndian);
  }
  return new Uint8Array(view.buffer);
}
