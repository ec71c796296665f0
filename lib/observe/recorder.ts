import { plural } from "../system/mod.ts";
import { TokenBucket } from "../system/token_bucket.ts";
import { History } from "./history.ts";
import { isShown, type Level, type LogEntry } from "./log_entry.ts";
import type { DirectionTotals, Status, Totals } from "./status.ts";
import { OUTCOMES, type TransferRecord } from "./transfer_record.ts";

const RECENT_KEPT = 20;
/** For lines that a forged packet can cause. */
const LINES_PER_SECOND = 20;
const LINE_BURST = 200;
const SUMMARY_DELAY = 1000;

const LEVEL_OF: Record<TransferRecord["outcome"], Level> = {
  ok: "info",
  probe: "info",
  replaced: "info",
  abandoned: "warn",
  cancelled: "warn",
  refused: "warn",
  failed: "warn",
};

/** The serving thread's books: totals, recent results, and a log that floods cannot fill. */
export class Recorder {
  readonly totals: Totals = {
    read: noTransfers(),
    write: noTransfers(),
    malformedPackets: 0,
    suppressedLogLines: 0,
  };
  readonly history = new History();
  readonly #threshold: Level;
  readonly #emit: (entry: LogEntry) => void;
  readonly #recent: { time: number; record: TransferRecord }[] = [];
  readonly #lines = new TokenBucket(LINES_PER_SECOND, LINE_BURST);
  #unreported = 0;

  constructor(threshold: Level, emit: (entry: LogEntry) => void) {
    this.#threshold = threshold;
    this.#emit = emit;
  }

  get recent(): Status["recent"] {
    return this.#recent.map(({ time, record }) => ({
      time: new Date(time).toISOString(),
      ...record,
    })).reverse();
  }

  shows(level: Level): boolean {
    return isShown(level, this.#threshold);
  }

  /** `confirmed` clients have shown that they exist, and are always logged. */
  transfer(record: TransferRecord, confirmed: boolean): void {
    const totals = this.totals[record.direction];
    totals.transfers[record.outcome]++;
    totals.bytes += record.bytes;
    totals.resends += record.resends;
    const time = Date.now();
    this.history.add(record, time, confirmed);
    if (this.#recent.push({ time, record }) > RECENT_KEPT) this.#recent.shift();
    const level = LEVEL_OF[record.outcome];
    if (this.shows(level) && (confirmed || this.#admit())) {
      this.#emit({ time, level, transfer: record });
    }
  }

  log(level: Level, message: string): void {
    if (this.shows(level) && this.#admit()) this.#emit({ time: Date.now(), level, message });
  }

  /** tftpd-hpa's line for a request. Tools count on each one, so it is never held back. */
  request(type: "read" | "write", client: string, name: string, mapped: string): void {
    const remapped = mapped === name ? "" : ` remapped to ${mapped}`;
    const message = `${type === "read" ? "RRQ" : "WRQ"} from ${client} filename ${name}${remapped}`;
    this.#emit({ time: Date.now(), level: "info", message });
  }

  #admit(): boolean {
    if (this.#lines.take(performance.now())) return true;
    this.totals.suppressedLogLines++;
    if (this.#unreported++ === 0) setTimeout(() => this.#summarize(), SUMMARY_DELAY);
    return false;
  }

  #summarize(): void {
    const message = `Suppressed ${plural(this.#unreported, "log line")} about unconfirmed clients`;
    this.#unreported = 0;
    if (this.shows("warn")) this.#emit({ time: Date.now(), level: "warn", message });
  }
}

function noTransfers(): DirectionTotals {
  const transfers = Object.fromEntries(OUTCOMES.map((outcome) => [outcome, 0]));
  return { transfers: transfers as DirectionTotals["transfers"], bytes: 0, resends: 0 };
}
