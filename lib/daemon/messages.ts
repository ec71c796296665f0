// What the supervisor and the sandbox say to each other. All of it must survive JSON.
import type { Alias, Policy } from "../config/mod.ts";
import type { Level, LogEntry, Status } from "../observe/mod.ts";
import type { Account } from "./privileges.ts";

/** All that the code which reads packets may touch. */
export interface Confinement {
  roots: string[];
  writable: boolean;
}

export type Order =
  | { type: "bind"; policy: Policy; confinement: Confinement; threshold: Level }
  | { type: "serve"; account?: Account }
  /** `usedHeard` is how many `aliasUsed` reports the policy takes into account. */
  | { type: "policy"; policy: Policy; usedHeard: number }
  | { type: "status" }
  | { type: "stop" };

export type Report =
  | { type: "bound"; port: number }
  | { type: "serving"; protections: string[] }
  | { type: "fatal"; message: string }
  | { type: "events"; log: LogEntry[]; clients: string[] }
  | { type: "aliasUsed"; alias: Alias }
  | { type: "status"; status: Status }
  | { type: "stopped" };

export interface SandboxListener {
  onReport(report: Report): void;
  onDeath(reason: string): void;
}

/** Sends an order into the sandbox. */
export type SandboxHandle = (order: Order) => void;
