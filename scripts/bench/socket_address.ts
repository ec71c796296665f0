import { AF_INET } from "../../lib/transport/linux/abi.ts";

/** A `sockaddr_in` for the address that is `offset` above `address`. */
export function socketAddress(address: string, port: number, offset = 0): Uint8Array {
  const view = new DataView(new ArrayBuffer(16));
  const bytes = new Uint8Array(view.buffer);
  bytes.set([AF_INET, 0, port >> 8, port, ...address.split(".").map(Number)]);
  view.setUint32(4, view.getUint32(4) + offset);
  return bytes;
}
