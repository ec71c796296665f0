import { addressFromBytes, isLinkLocal } from "../../address/mod.ts";
import type { Libc } from "../libc.ts";
import type { Origin, PeerKey, Receiver, Route } from "../transport.ts";
import * as abi from "./abi.ts";
import { MessageArray } from "./message_array.ts";
import { Sender } from "./sender.ts";
import type { RawSocket } from "./socket.ts";

export const BATCH = 64;
/** Room for any datagram. Pages that no packet reaches are never touched, and cost nothing. */
const SLOT_SIZE = 65536;
const MULTICAST_PREFIX = 0xff;

/** Reads one socket in batches, and makes the routes back through it. */
export class Listener implements Origin {
  readonly sender: Sender;
  readonly #fd: number;
  readonly #array: MessageArray;
  /** ACKs are nearly all the traffic, so their views are made once. */
  readonly #ackViews: Uint8Array[] = [];
  readonly #recvmmsg: (
    fd: number,
    headers: Uint8Array,
    count: number,
    flags: number,
    timeout: bigint,
  ) => number;
  /** Where the extras of the packet being delivered start. */
  #current = 0;

  constructor(libc: Libc, socket: RawSocket) {
    this.sender = new Sender(libc, socket);
    this.#fd = socket.fd;
    this.#array = new MessageArray(libc, BATCH, BATCH * SLOT_SIZE);
    this.#recvmmsg = libc.bind("recvmmsg", "i32", "buffer", "i32", "i32", "isize");
    for (let slot = 0; slot < BATCH; slot++) {
      this.#array.setData(slot, slot * SLOT_SIZE, SLOT_SIZE);
      this.#array.setLengths(slot, abi.SockAddr.size6, abi.Extra.controlSize);
      this.#ackViews.push(this.#array.data.subarray(slot * SLOT_SIZE, slot * SLOT_SIZE + 4));
    }
  }

  /** Delivers up to one batch, and returns how many packets that was. */
  receive(receiver: Receiver): number {
    const array = this.#array;
    const count = this.#recvmmsg(this.#fd, array.headers, BATCH, 0, 0n);
    for (let slot = 0; slot < count; slot++) {
      const length = array.headerWords[(slot * abi.Header.size + abi.Header.received) >> 2];
      const start = slot * SLOT_SIZE;
      this.#current = slot * abi.Extra.size;
      const bytes = length === 4
        ? this.#ackViews[slot]
        : array.data.subarray(start, start + length);
      receiver.onPacket(bytes, this.#key(), this);
      array.setLengths(slot, abi.SockAddr.size6, abi.Extra.controlSize);
    }
    return Math.max(0, count);
  }

  #key(): PeerKey {
    const words = this.#array.extraWords;
    const at = (this.#current + abi.Extra.name) >> 2;
    const port = words[at] >>> 16;
    if ((words[at] & 0xffff) === abi.AF_INET) return words[at + 1] * 0x10000 + port;
    return `${port} ${words[at + 2]} ${words[at + 3]} ${words[at + 4]} ${words[at + 5]} ${
      words[at + 6]
    }`;
  }

  route(): Route {
    const extras = this.#array.extras.subarray(this.#current, this.#current + abi.Extra.size);
    const ipv4 = extras[abi.Extra.name] === abi.AF_INET;
    const copy = (at: number, length: number): Uint8Array => extras.slice(at, at + length);
    const name = copy(abi.Extra.name, ipv4 ? abi.SockAddr.size4 : abi.SockAddr.size6);
    // The packet info that came in has the layout of the one that goes out.
    const control = copy(abi.Extra.control, ipv4 ? 32 : 40);
    const { local, broadcast } = ipv4 ? turnAround4(control) : turnAround6(control);
    const start = ipv4 ? abi.SockAddr.ipv4 : abi.SockAddr.ipv6;
    const to = { name, control };
    return {
      address: addressFromBytes(name.subarray(start, start + (ipv4 ? 4 : 16))),
      port: name[abi.SockAddr.port] << 8 | name[abi.SockAddr.port + 1],
      local,
      broadcast,
      send: (packet) => this.sender.send(to, packet),
      sendData: (block, payload) => this.sender.sendData(to, block, payload),
    };
  }
}

/** `in_pktinfo` holds the interface, our address, and the address in the packet's header. */
function turnAround4(control: Uint8Array): Pick<Route, "local" | "broadcast"> {
  const at = abi.Cmsg.data;
  const local = addressFromBytes(control.subarray(at + 4, at + 8));
  // The routing table picks the way back, which need not be the way in.
  control.fill(0, at, at + 4);
  return { local, broadcast: local !== addressFromBytes(control.subarray(at + 8, at + 12)) };
}

/** `in6_pktinfo` holds the address in the packet's header, then the interface. */
function turnAround6(control: Uint8Array): Pick<Route, "local" | "broadcast"> {
  const at = abi.Cmsg.data;
  if (control[at] === MULTICAST_PREFIX) {
    control.fill(0, at, at + 16);
    return { local: undefined, broadcast: true };
  }
  const local = addressFromBytes(control.subarray(at, at + 16));
  const zone = new DataView(control.buffer).getUint32(at + 16, true);
  if (isLinkLocal(local)) return { local: `${local}%${zone}`, broadcast: false };
  control.fill(0, at + 16, at + 20);
  return { local, broadcast: false };
}
