/** Bytes to packets and back, option negotiation and netascii. Everything here is pure. */
export {
  DATA_HEADER_SIZE,
  Deferral,
  ErrorCode,
  MalformedPacket,
  Opcode,
  Refusal,
} from "./packet.ts";
export type { Mode, Options, Packet, Request } from "./packet.ts";
export { decodePacket, looksLikeRequest } from "./decode.ts";
export { encodePacket, writeDataHeader } from "./encode.ts";
export {
  DEFAULT_BLOCK_SIZE,
  MAX_BLOCK_SIZE,
  MIN_BLOCK_SIZE,
  negotiate,
  type Negotiated,
  type OptionLimits,
} from "./negotiate.ts";
export { NetasciiDecoder, toNetascii } from "./netascii.ts";
export { BlockNumbers, FIRST_WRAP } from "./block_numbers.ts";
export { bytesFromText, hasRawBytes, textFromBytes, tryUtf8 } from "./byte_text.ts";
