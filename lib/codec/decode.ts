import { textFromBytes } from "./byte_text.ts";
import {
  DATA_HEADER_SIZE,
  MalformedPacket,
  Opcode,
  type Options,
  type Packet,
  type Request,
} from "./packet.ts";

/** Longer than any path the kernel opens, so nothing real is cut off. */
const MAX_REQUEST_SIZE = 4096;
const MAX_ERROR_TEXT = 255;

/** Whether the opcode is that of a request, however broken the rest may be. */
export function looksLikeRequest(bytes: Uint8Array): boolean {
  return bytes[0] === 0 && (bytes[1] === Opcode.read || bytes[1] === Opcode.write);
}

/** Reads one datagram. A DATA payload is a view of `bytes`, not a copy. */
export function decodePacket(bytes: Uint8Array): Packet {
  if (bytes.length < 4) throw new MalformedPacket("Packet too short");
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
      const [message = ""] = fields(bytes.subarray(4, 4 + MAX_ERROR_TEXT));
      return { type: "error", code: number, message };
    }
    case Opcode.oack:
      return { type: "oack", options: pairUp(fields(bytes.subarray(2, MAX_REQUEST_SIZE))) };
    default:
      throw new MalformedPacket("Unknown opcode");
  }
}

function decodeRequest(type: Request["type"], bytes: Uint8Array): Request {
  const [name, modeText, ...rest] = fields(bytes.subarray(2, MAX_REQUEST_SIZE));
  if (modeText === undefined) throw new MalformedPacket("Request has no mode");
  const mode = modeText.toLowerCase();
  if (mode !== "octet" && mode !== "netascii") {
    throw new MalformedPacket("Mode must be octet or netascii");
  }
  return { type, name, mode, options: pairUp(rest) };
}

/** Splits at NUL. Sloppy firmware leaves out the last one. */
function fields(bytes: Uint8Array): string[] {
  const found: string[] = [];
  for (let start = 0; start < bytes.length;) {
    const nul = bytes.indexOf(0, start);
    const end = nul < 0 ? bytes.length : nul;
    found.push(textFromBytes(bytes.subarray(start, end)));
    start = end + 1;
  }
  return found;
}

function pairUp(words: string[]): Options {
  const options = new Map<string, string>();
  for (let at = 0; at + 1 < words.length;) {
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
