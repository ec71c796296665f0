import type { ClientHistory, PastRequest } from "./history.ts";
import type { TransferFacts, TransferRecord } from "./transfer_record.ts";

export interface DirectionTotals {
  /** By outcome. */
  transfers: Record<TransferRecord["outcome"], number>;
  bytes: number;
  resends: number;
}

export interface Totals {
  read: DirectionTotals;
  write: DirectionTotals;
  malformedPackets: number;
  suppressedLogLines: number;
  /** Only with an Origin. */
  origin?: OriginTotals;
}

export interface OriginTotals {
  /** Over HTTP. */
  requests: number;
  /** What clients got, by result. */
  answers: Record<string, number>;
  cacheBytes: number;
}

/** The body of `/status.json`. Its field names must not change. */
export interface Status {
  version: string;
  uptimeSeconds: number;
  port: number;
  baseDir: string;
  activeTransfers: number;
  /** At most the first `MAX_LISTED` of them. */
  transfers: TransferFacts[];
  /** Newest first. */
  recent: PastRequest[];
  totals: Totals;
  cacheBytes: number;
  /** Only in `/activity.json`, where `transfers` are the first `MAX_SHOWN` that match the query. */
  activity?: Activity;
}

export interface Activity {
  matchingTransfers: number;
  /** Bytes in each of the last 300 seconds, oldest first. */
  throughput: number[];
  /** The latest of the `matchingClients`. */
  clients: ClientHistory[];
  matchingClients: number;
}

export const MAX_SHOWN = 50;
export const MAX_LISTED = 1000;
