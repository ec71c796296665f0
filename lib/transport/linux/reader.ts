import type { Libc } from "../../platform/mod.ts";
import type { PacketSource, PeerKey, Receiver } from "../transport.ts";
import * as abi from "./abi.ts";
import { MessageArray } from "./message_array.ts";
import { findIpv4, type LinuxRoute, routeBack, type Way } from "./route.ts";

const BATCH = 64;
/** Room for any datagram. Pages that no packet reaches are never touched, and cost nothing. */
const SLOT_SIZE = 65536;

/** Reads sockets in batches. */
export class Reader implements PacketSource {
  readonly #way: Way;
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
  /** The socket and the slot of the packet being delivered. */
  #fd = 0;
  #slot = 0;

  constructor(libc: Libc, way: Way) {
    this.#way = way;
    this.#array = new MessageArray(libc, BATCH, BATCH * SLOT_SIZE);
    this.#recvmmsg = libc.bind("recvmmsg", "i32", "buffer", "i32", "i32", "isize");
    for (let slot = 0; slot < BATCH; slot++) {
      this.#array.setData(slot, slot * SLOT_SIZE, SLOT_SIZE);
      this.#array.setLengths(slot, abi.SockAddr.size6, abi.Extra.controlSize);
      this.#ackViews.push(this.#array.data.subarray(slot * SLOT_SIZE, slot * SLOT_SIZE + 4));
    }
  }

  /** Delivers up to one batch. */
  receive(fd: number, receiver: Pick<Receiver, "onPacket">): void {
    const array = this.#array;
    const count = this.#recvmmsg(this.#fd = fd, array.headers, BATCH, 0, 0n);
    const now = performance.now();
    for (let slot = 0; slot < count; slot++) {
      const length = array.headerWords[(slot * abi.Header.size + abi.Header.received) >> 2];
      const start = slot * SLOT_SIZE;
      this.#slot = slot;
      const bytes = length === 4
        ? this.#ackViews[slot]
        : array.data.subarray(start, start + length);
      receiver.onPacket(bytes, this.#key(), this, now);
      array.setLengths(slot, abi.SockAddr.size6, abi.Extra.controlSize);
    }
  }

  #key(): PeerKey {
    const words = this.#array.extraWords;
    const at = (this.#slot * abi.Extra.size + abi.Extra.name) >> 2;
    const port = words[at] >>> 16;
    const ipv4 = findIpv4(words, at);
    if (ipv4 > 0) return words[ipv4] * 0x10000 + port;
    return `${port} ${words[at + 2]} ${words[at + 3]} ${words[at + 4]} ${words[at + 5]} ${
      words[at + 6]
    }`;
  }

  route(): LinuxRoute {
    return routeBack(this.#way, this.#fd, this.#array, this.#slot);
  }
}
