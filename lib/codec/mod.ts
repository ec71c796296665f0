/** Bytes to packets and back, option negotiation and netascii. Everything here is pure. */
export * from "./packet.ts";
export * from "./decode.ts";
export * from "./encode.ts";
export * from "./negotiate.ts";
export * from "./netascii.ts";
export * from "./block_numbers.ts";
export * from "./byte_text.ts";
