/** The log, the metrics and the status. All three read the same record of a transfer. */
export { printable, safeJson } from "./escape.ts";
export {
  type ClientHistory,
  History,
  matcherFor,
  type PastRequest,
  type Query,
} from "./history.ts";
export {
  formatEntry,
  isShown,
  type Level,
  LEVELS,
  type LogEntry,
  type LogFormat,
  paint,
} from "./log_entry.ts";
export { Logger, type LoggerOptions } from "./logger.ts";
export { Recorder } from "./recorder.ts";
export {
  type Activity,
  type DirectionTotals,
  MAX_LISTED,
  MAX_SHOWN,
  type OriginTotals,
  type Status,
  type Totals,
} from "./status.ts";
export { Throughput } from "./throughput.ts";
export {
  describeReason,
  describeTransfer,
  formatRate,
  OUTCOMES,
  type TransferFacts,
  type TransferRecord,
} from "./transfer_record.ts";
