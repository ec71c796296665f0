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
export * from "./decode.ts";
export * from "./encode.ts";
export * from "./negotiate.ts";
export * from "./netascii.ts";
export * from "./block_numbers.ts";
export { bytesFromText, hasRawBytes, textFromBytes, tryUtf8 } from "./byte_text.ts";
