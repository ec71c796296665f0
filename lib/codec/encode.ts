import { bytesFromText } from "./byte_text.ts";
import { DATA_HEADER_SIZE, Opcode, type Packet } from "./packet.ts";

export function encodePacket(packet: Packet): Uint8Array {
  const opcode = Opcode[packet.type];
  switch (packet.type) {
    case "read":
    case "write":
      return withFields([0, opcode], [packet.name, packet.mode, ...[...packet.options].flat()]);
    case "oack":
      return withFields([0, opcode], [...packet.options].flat());
    case "error":
      return withFields([0, opcode, packet.code >> 8, packet.code], [packet.message]);
    case "ack":
      return Uint8Array.of(0, opcode, packet.block >> 8, packet.block);
    case "data": {
      const bytes = new Uint8Array(DATA_HEADER_SIZE + packet.payload.length);
      writeDataHeader(bytes, 0, packet.block);
      bytes.set(packet.payload, DATA_HEADER_SIZE);
      return bytes;
    }
  }
}

/** For senders that build DATA packets in a buffer of their own. */
export function writeDataHeader(into: Uint8Array, at: number, block: number): void {
  into[at] = 0;
  into[at + 1] = Opcode.data;
  into[at + 2] = block >> 8;
  into[at + 3] = block;
}

function withFields(head: number[], fields: string[]): Uint8Array {
  const tail = bytesFromText(fields.map((field) => `${field}\0`).join(""));
  const bytes = new Uint8Array(head.length + tail.length);
  bytes.set(head);
  bytes.set(tail, head.length);
  return bytes;
}
