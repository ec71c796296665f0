import type { Packet, Request } from "../codec/mod.ts";
import type { PeerKey } from "../transport/mod.ts";
import { isSameRequest } from "./kept_request.ts";

/** All that it takes to go on with a download whose first packet has left. Its ACK brings the route. */
export interface Parked {
  request: Request;
  /** Stands for the file's version and the options, which must come out the same again. */
  promised: string;
  answeredAt: number;
}

export interface Resumption {
  answeredAt: number;
  answer: Packet;
}

const MAX_PARKED = 16_384;
const LONGEST_NAME = 512;
const PARKED_FOR = 30_000;

/**
 * Requests that had to give way before their client answered. A client that has had a first packet
 * never asks again, so if it is real and only slow, its ACK must still find something.
 */
export class Parking {
  /** Two generations, as dropping a whole one leaves no garbage piece by piece. */
  #young = new Map<PeerKey, Parked>();
  #old = new Map<PeerKey, Parked>();
  /** A flood repeats its request, so these are mostly shared. */
  #last: Parked | undefined;

  add(key: PeerKey, parked: Parked): void {
    if (parked.request.name.length > LONGEST_NAME) return;
    const last = this.#last;
    if (last && isSameRequest(last.request, parked.request)) parked.request = last.request;
    if (last?.promised === parked.promised) parked.promised = last.promised;
    if (this.#young.size >= MAX_PARKED / 2) [this.#old, this.#young] = [this.#young, new Map()];
    this.#young.set(key, this.#last = parked);
  }

  /** The request of this client, if it is parked. It no longer is. */
  take(key: PeerKey, now: number): Parked | undefined {
    const parked = this.#young.get(key) ?? this.#old.get(key);
    if (!parked) return undefined;
    this.#young.delete(key);
    this.#old.delete(key);
    return now - parked.answeredAt > PARKED_FOR ? undefined : parked;
  }
}
