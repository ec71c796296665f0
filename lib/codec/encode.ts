import { bytesFromText } from "./byte_text.ts";
import { DATA_HEADER_SIZE, Opcode, type Options, type Packet } from "./packet.ts";

export function encodePacket(packet: Packet): Uint8Array {
  const opcode = Opcode[packet.type];
  switch (packet.type) {
    case "read":
    case "write":
      return withFields([0, opcode], [packet.name, packet.mode, ...flatten(packet.options)]);
    case "oack":
      return withFields([0, opcode], flatten(packet.options));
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

function flatten(options: Options): string[] {
  const fields: string[] = [];
  options.forEach((value, name) => fields.push(name, value));
  return fields;
}

function withFields(head: number[], fields: string[]): Uint8Array {
  let text = "";
  for (const field of fields) text += `${field}\0`;
  const tail = bytesFromText(text);
  const bytes = new Uint8Array(head.length + tail.length);
  for (let at = 0; at < head.length; at++) bytes[at] = head[at];
  bytes.set(tail, head.length);
  return bytes;
}
