// What the supervisor and the sandbox say to each other. All of it must survive JSON.
import type { Alias, Policy } from "../config/mod.ts";
import type { Level, LogEntry, Query, Status, Totals } from "../observe/mod.ts";
import type { OriginNews, OriginOrder } from "../origin/messages.ts";
import type { Account } from "../platform/mod.ts";
import type { Reach } from "../storage/mod.ts";
import type { PeerKey } from "../transport/mod.ts";

/** All that the code which reads packets may touch. */
export interface Tree {
  roots: string[];
  reach: Reach;
  writable: boolean;
}

/** What a retired sandbox leaves to the next. */
export interface Legacy {
  /** The clients whose transfers it is still finishing. */
  keys: PeerKey[];
  totals: Totals;
}

/** These go from one sandbox to another, about a transfer of a retired one. */
type Passed =
  | { type: "packet"; key: PeerKey; bytes: number[] }
  | { type: "released"; key: PeerKey };

export type Order =
  /** `descriptors` are bound sockets. With none, the sandbox binds the runtime's own. */
  | { type: "bind"; policy: Policy; tree: Tree; threshold: Level; descriptors: number[] }
  | { type: "serve"; account?: Account; legacy?: Legacy; idleAfter?: number }
  /** `usedHeard` is how many `aliasUsed` reports the policy takes into account. */
  | { type: "policy"; policy: Policy; usedHeard: number }
  | { type: "status"; query?: Query }
  | { type: "suspend"; cause?: string }
  /** Leave the sockets to another; and then, stop once the last transfer has ended. */
  | { type: "retire" | "drain" }
  | { type: "stop" }
  | OriginOrder
  | Passed;

/** Reports that nobody asked for. */
export type News =
  | { type: "events"; log: LogEntry[]; clients: string[] }
  | { type: "aliasUsed"; alias: Alias }
  | { type: "idle" }
  | OriginNews
  | Passed;

export type Answer =
  | { type: "bound"; port: number }
  | { type: "serving"; protections: string[] }
  | { type: "status"; status: Status }
  | { type: "retired"; legacy: Legacy }
  | { type: "stopped" };

export type Report = News | Answer | { type: "fatal"; message: string };
