import { textBetween } from "./byte_text.ts";
import {
  DATA_HEADER_SIZE,
  MalformedPacket,
  NO_OPTIONS,
  Opcode,
  type Options,
  type Packet,
  type Request,
} from "./packet.ts";

/** Longer than any path the kernel opens, so nothing real is cut off. */
const MAX_REQUEST_SIZE = 4096;
const MAX_ERROR_TEXT = 255;

// Made once, as a stack trace for each packet of junk would cost more than serving a request.
const TOO_SHORT = new MalformedPacket("Packet too short");
const UNKNOWN_OPCODE = new MalformedPacket("Unknown opcode");
const NO_MODE = new MalformedPacket("Request has no mode");
const UNKNOWN_MODE = new MalformedPacket("Mode must be octet or netascii");

/** Whether the opcode is that of a request, however broken the rest may be. */
export function looksLikeRequest(bytes: Uint8Array): boolean {
  return bytes[0] === 0 && (bytes[1] === Opcode.read || bytes[1] === Opcode.write);
}

/** Reads one datagram. A DATA payload is a view of `bytes`, not a copy. */
export function decodePacket(bytes: Uint8Array): Packet {
  if (bytes.length < 4) throw TOO_SHORT;
  const number = bytes[2] << 8 | bytes[3];
  switch (bytes[0] << 8 | bytes[1]) {
    case Opcode.ack:
      return { type: "ack", block: number };
    case Opcode.data:
      return { type: "data", block: number, payload: bytes.subarray(DATA_HEADER_SIZE) };
    case Opcode.read:
      return decodeRequest("read", bytes);
    case Opcode.write:
      return decodeRequest("write", bytes);
    case Opcode.error: {
      const [message = ""] = fields(bytes, 4, 4 + MAX_ERROR_TEXT);
      return { type: "error", code: number, message };
    }
    case Opcode.oack:
      return { type: "oack", options: pairUp(fields(bytes, 2, MAX_REQUEST_SIZE), 0) };
    default:
      throw UNKNOWN_OPCODE;
  }
}

function decodeRequest(type: Request["type"], bytes: Uint8Array): Request {
  const words = fields(bytes, 2, MAX_REQUEST_SIZE);
  if (words.length < 2) throw NO_MODE;
  const mode = words[1].toLowerCase();
  if (mode !== "octet" && mode !== "netascii") {
    throw UNKNOWN_MODE;
  }
  // A constant compares faster than text that was just decoded.
  return {
    type,
    name: words[0],
    mode: mode === "octet" ? "octet" : "netascii",
    options: pairUp(words, 2),
  };
}

/** Splits at NUL. Sloppy firmware leaves out the last one. */
function fields(bytes: Uint8Array, start: number, limit: number): string[] {
  const found: string[] = [];
  limit = Math.min(limit, bytes.length);
  for (let end = start; start < limit; start = ++end) {
    while (end < limit && bytes[end] !== 0) end++;
    found.push(textBetween(bytes, start, end));
  }
  return found;
}

function pairUp(words: string[], first: number): Options {
  if (first + 1 >= words.length) return NO_OPTIONS;
  const options = new Map<string, string>();
  for (let at = first; at + 1 < words.length;) {
    // Some phones pad with NULs between and after their options.
    if (words[at] === "") {
      at++;
      continue;
    }
    const name = words[at].toLowerCase();
    if (!options.has(name)) options.set(name, words[at + 1]);
    at += 2;
  }
  return options;
}
