import { canonicalAddress } from "../address/mod.ts";
import type { Route } from "./transport.ts";

export interface Peer {
  hostname: string;
  port: number;
}

/** The runtime's own UDP socket. Sending never throws: a packet that cannot go is simply lost. */
export interface Socket {
  readonly port: number;
  /** `bytes` are valid only during the call. */
  listen(handler: (bytes: Uint8Array, from: Peer) => void): void;
  send(packet: Uint8Array, to: Peer): void;
  sendData(block: number, payload: Uint8Array, to: Peer): void;
  close(): void;
}

export interface BindOptions extends Peer {
  /** SO_REUSEADDR, which lets a wildcard socket and per-address ones share the port. */
  shared: boolean;
}

/** Beyond this many packets waiting for room in the kernel, more are dropped. */
export const MAX_BACKLOG = 2048;

export function routeThrough(
  socket: Socket,
  peer: Peer,
  asked: Pick<Route, "local" | "broadcast">,
): Route {
  return {
    address: canonicalAddress(peer.hostname)!,
    port: peer.port,
    local: asked.local,
    broadcast: asked.broadcast,
    send: (packet) => socket.send(packet, peer),
    sendData: (block, payload) => socket.sendData(block, payload, peer),
  };
}
