// What the supervisor and the sandbox say to each other. All of it must survive JSON.
import type { Alias, Policy } from "../config/mod.ts";
import type { Remembered } from "../observe/history.ts";
import type { Level, LogEntry, Query, Status } from "../observe/mod.ts";
import type { OriginNews, OriginOrder } from "../origin/messages.ts";
import type { Account } from "../platform/mod.ts";
import type { SavedEntry } from "../server/address_book.ts";
import type { Reach } from "../storage/mod.ts";
import type { PeerKey } from "../transport/mod.ts";
import type { HostsQuestion, HostsVerdict } from "./hosts_gate.ts";

/** All that the code which reads packets may touch. */
export interface Tree {
  roots: string[];
  reach: Reach;
  writable: boolean;
  /** The sandbox makes the base dir its root, which only one that is launched by root can. */
  chroot?: boolean;
}

/** How long a stop waits for running transfers, in ms. The service's TimeoutStopSec is longer. */
export const STOP_GRACE = 30_000;

/** A one-time alias that a download keeps other clients off. */
export interface Held {
  alias: Alias;
  holder: string;
}

/** What a sandbox knows of the clients that it has served. */
export interface Memory {
  history: Remembered[];
  learned: SavedEntry[];
}

/** What a retired sandbox leaves to the next. */
export interface Legacy {
  /** The clients whose transfers it is still finishing. */
  keys: PeerKey[];
  holds: Held[];
  memory: Memory;
}

/** These go from one sandbox to another, about a transfer of a retired one. */
export type Passed =
  | { type: "packet"; key: PeerKey; bytes: number[] }
  | { type: "released"; key: PeerKey }
  | { type: "holds"; holds: Held[] }
  | { type: "ended"; entry: Remembered };

export type Order =
  /** `descriptors` are bound sockets. With none, the sandbox binds the runtime's own. */
  | {
    type: "bind";
    policy: Policy;
    tree: Tree;
    threshold: Level;
    descriptors: number[];
    only?: string[];
  }
  | { type: "serve"; account?: Account; legacy?: Legacy; idleAfter?: number }
  /** `usedHeard` is how many `aliasUsed` reports the policy takes into account. */
  | { type: "policy"; policy: Policy; usedHeard: number }
  | { type: "status"; query?: Query }
  | { type: "suspend"; cause?: string }
  /** Take no more requests, and leave all sockets but those `kept` to another. */
  | { type: "retire"; kept: number[] }
  /** Stop once the last transfer has ended, within `STOP_GRACE`, or at once. */
  | { type: "drain" | "stop" | "abort" }
  | OriginOrder
  | HostsVerdict
  | Passed;

/** Reports that nobody asked for. */
export type News =
  | { type: "events"; log: LogEntry[]; clients: string[] }
  | { type: "aliasUsed"; alias: Alias }
  | { type: "idle" }
  | { type: "finishing"; keys: PeerKey[] }
  | OriginNews
  | HostsQuestion
  | Passed;

export type Answer =
  | { type: "bound"; port: number }
  | { type: "serving"; protections: string[] }
  | { type: "status"; status: Status }
  | { type: "retired"; memory: Memory }
  | { type: "stopped"; status: Status };

export type Report = News | Answer | { type: "fatal"; message: string };
