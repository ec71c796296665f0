import type { Link } from "../scheduler/mod.ts";

/** Tells one client's address and port from all others. Cheap to make, and not for display. */
export type PeerKey = string | number;

/** The way back to whoever sent a packet, from the address that they asked. */
export interface Route extends Link {
  /** Canonical. */
  readonly address: string;
  readonly port: number;
  /** The address that was asked, with its `%zone` if link-local. Undefined if it is not known. */
  readonly local: string | undefined;
  readonly broadcast: boolean;
  /** The index of the interface that the packet came in on, if that is known. */
  readonly device?: number;
}

export interface PacketSource {
  route(): Route;
}

/** @deprecated Use `PacketSource`. */
export type Origin = PacketSource;

export interface Receiver {
  /**
   * `bytes` and `source` are valid only during the call. `now` spares a look at the clock, and must
   * be from after the packet was read: an earlier time would make the link look short for good.
   */
  onPacket(bytes: Uint8Array, key: PeerKey, source: PacketSource, now?: number): void;
  /** No more packets are at hand, so it is time to answer. */
  onBatchEnd(): void;
  /** Work is waiting on the event loop, so the transport must not block the thread. */
  readonly usingDisk: boolean;
  /** When `onBatchEnd` is next due. The receiver has a timer for it, but that ticks in whole ms. */
  readonly wakeAt?: number;
}

export interface PrivatePort {
  route: Route;
  close(): void;
}

/** The lowest and the highest. */
export type PortRange = readonly [number, number];

export interface Transport {
  readonly port: number;
  /** How many ACKs the receive buffer holds. */
  readonly capacity: number;
  /** Whether it binds the port again later, which below 1024 takes a capability. */
  readonly bindsLater: boolean;
  start(receiver: Receiver): void;
  /** Sends whatever routes have held back. */
  flush(): void;
  /**
   * A fresh port for one client, on the address that it asked, as RFC 1350 has it. The client's
   * packets go to `onPacket`, and end a batch like any others.
   */
  openPort(
    shared: Route,
    onPacket: (bytes: Uint8Array) => void,
    range?: PortRange,
  ): Promise<PrivatePort>;
  /** Reads only its private ports and the sockets `kept` from now on. It can still send from all. */
  retire?(kept?: readonly number[]): void;
  /** A promise says when the last descriptor is closed. */
  close(): void | Promise<void>;
}

export interface TransportOptions {
  port: number;
  /** Interfaces and canonical addresses; `0.0.0.0` and `::` stand for a family. Empty for both. */
  listen: readonly string[];
  onWarning(message: string): void;
}

/** What the kernel charges a receive buffer for one ACK, rounded up. */
export const BYTES_PER_ACK = 1024;
export const ANY_IPV4 = "0.0.0.0";
export const ANY_IPV6 = "::";
