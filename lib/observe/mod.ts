/** The log, the metrics and the status. All three read the same record of a transfer. */
export * from "./escape.ts";
export * from "./history.ts";
export * from "./log_entry.ts";
export * from "./logger.ts";
export * from "./recorder.ts";
export * from "./status.ts";
export * from "./throughput.ts";
export {
  describeReason,
  describeTransfer,
  formatRate,
  type Misses,
  OUTCOMES,
  type TransferFacts,
  type TransferRecord,
} from "./transfer_record.ts";
