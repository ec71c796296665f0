import { ErrorCode } from "../codec/mod.ts";
import type { Settings } from "../config/mod.ts";
import type { NearNames } from "../storage/reading/near_names.ts";
import { type Clock, SYSTEM_CLOCK } from "../system/clock.ts";
import { plural } from "../system/mod.ts";
import { TokenBucket } from "../system/token_bucket.ts";
import { Hints } from "./hints.ts";
import { History, type Remembered } from "./history.ts";
import { isShown, type Level, type LogEntry } from "./log_entry.ts";
import { MissRuns, type OpenRun, type Run } from "./miss_runs.ts";
import type { DirectionTotals, Status, Totals } from "./status.ts";
import {
  describeTransfer,
  type Misses,
  OUTCOMES,
  type TransferRecord,
  wasMeant,
} from "./transfer_record.ts";

/** For lines that a forged packet can cause. */
const LINES_PER_SECOND = 20;
const LINE_BURST = 200;
/** Past these, a request that nobody followed up is only counted. */
const [ABANDONED_PER_SECOND, ABANDONED_BURST] = [200, 2000];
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
  readonly history: History = new History();
  /** Told of each request that `transfer` adds to the history. */
  onRemembered: ((entry: Remembered) => void) | undefined;
  readonly #threshold: Level;
  readonly #emit: (entry: LogEntry) => void;
  readonly #clock: Clock;
  readonly #lines = new TokenBucket(LINES_PER_SECOND, LINE_BURST);
  readonly #abandoned = new TokenBucket(ABANDONED_PER_SECOND, ABANDONED_BURST);
  readonly #runs: MissRuns;
  /** Misses that did not wait for the end of their run, as they are no probes. */
  readonly #warnedOf = new WeakSet<Remembered>();
  #hints: Hints | undefined;
  #folds = false;
  #json = false;
  #handedOver = false;
  /** Set while lines wait for a hint. */
  #backlog: Promise<void> | undefined;
  #unreported = 0;

  constructor(threshold: Level, emit: (entry: LogEntry) => void, clock: Clock = SYSTEM_CLOCK) {
    this.#threshold = threshold;
    this.#emit = emit;
    this.#clock = clock;
    this.#runs = new MissRuns(clock, (open) => this.#onDeadEnd(open));
  }

  get recent(): Status["recent"] {
    return this.history.recent;
  }

  /** Until this is called, and for tftpd-hpa's tools, each miss is a warning of its own. */
  configure({ logFormat, hpa }: Pick<Settings, "logFormat" | "hpa">): void {
    this.#folds = !hpa && !this.#handedOver;
    this.#json = logFormat === "json";
  }

  hintWith(names: Pick<NearNames, "find">): void {
    this.#hints = new Hints(names, this.#clock);
  }

  shows(level: Level): boolean {
    return isShown(level, this.#threshold);
  }

  /** A download has found its file. Gives the misses that led up to it, for its record. */
  hit(client: string): Misses | undefined {
    return this.#runs.hit(client);
  }

  /** `confirmed` clients have shown that they exist, and are always logged. */
  transfer(record: TransferRecord, confirmed: boolean): void {
    const totals = this.totals[record.direction];
    totals.transfers[record.outcome]++;
    totals.bytes += record.bytes;
    totals.resends += record.resends;
    if (record.outcome === "abandoned" && !this.#abandoned.take(this.#clock.now())) {
      return this.#suppress();
    }
    const code = record.direction === "read" ? record.code : undefined;
    // The file is there, and this line says why the boot stops.
    if (code === ErrorCode.accessViolation) record.after ??= this.hit(record.client);
    const entry = this.history.add(record, Date.now(), confirmed);
    this.onRemembered?.(entry);
    if (code === ErrorCode.notFound && this.#folds && this.#runs.add(entry)) {
      return this.#onMiss(entry, record);
    }
    const level = LEVEL_OF[record.outcome];
    if (!this.shows(level) || !(confirmed || this.#admit())) return;
    const line = { time: entry.time, level, transfer: record };
    if (this.#json && this.#backlog) this.#inTurn(undefined, () => this.#emit(line));
    else this.#emit(line);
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

  /** The history, for another recorder to `remember`. It is then up to that one how open runs end. */
  handOver(): Remembered[] {
    this.#handedOver = true;
    this.#folds = false;
    this.#runs.forget();
    return this.history.all;
  }

  /** Adds to the history alone: the totals and the log have had them. */
  remember(entries: readonly Remembered[]): void {
    const ended = new Map<string, Run>();
    for (const { record, time, confirmed, run } of entries) {
      const entry = this.history.add(record, time, confirmed);
      if (run?.end) {
        // JSON has given each miss a copy of its run.
        const id = `${record.client} ${run.since} ${run.end}`;
        ended.set(id, entry.run = ended.get(id) ?? run);
      } else if (run) this.#runs.add(entry);
    }
  }

  /** Logs all that has been held back. */
  async flush(): Promise<void> {
    this.#runs.endAll();
    await this.#backlog;
  }

  /** `whole` is the record as it came. The history's is cut short if its name is long. */
  #onMiss(miss: Remembered, whole: TransferRecord): void {
    const { record, time } = miss;
    const hint = this.#hints?.add(record, record.alias ? "spelling" : "case", this.#clock.now());
    const level = this.#json ? "info" : "debug";
    if (!hint && !record.alias && !this.shows(level)) return;
    this.#inTurn(hint, () => {
      if (!wasMeant(record)) return this.#logMiss(level, time, whole);
      this.#warnedOf.add(miss);
      this.#logMiss("warn", time, record);
    });
  }

  #onDeadEnd({ misses, first, previous, last }: OpenRun): void {
    const now = this.#clock.now();
    // A search path begins with the likeliest name, and probes end with it.
    const hint = last.record.nearest === undefined
      ? this.#hints?.add(last.record, "spelling", now)?.then((found) =>
        found || first !== last && this.#hints?.add(first.record, "spelling", now)
      )
      : undefined;
    this.#inTurn(hint, () => {
      if (this.#warnedOf.has(last) || !this.shows("warn") || !this.#admit()) return;
      const after = previous &&
        { misses: misses - 1, first: first.record.name, last: previous.record.name };
      const record = { ...last.record, after };
      if (record.nearest === undefined && first.record.nearest !== undefined) {
        record.nearest = first.record.nearest;
        record.cure = `${record.cure}. The nearest name to the first miss is ${record.nearest}`;
      }
      const line = { time: Date.now(), level: "warn" } as const;
      if (!this.#json) return this.#emit({ ...line, transfer: record });
      const { client, mac, name: lastMiss, nearest } = record;
      const fields = { event: "deadEnd", client, mac, misses, lastMiss, nearest };
      this.#emit({ ...line, message: describeTransfer(record), fields });
    });
  }

  #logMiss(level: Level, time: number, transfer: TransferRecord): void {
    if (this.shows(level) && this.#admit()) this.#emit({ time, level, transfer });
  }

  /** Keeps lines in their order while one waits for its hint. */
  #inTurn(hint: Promise<unknown> | undefined, write: () => void): void {
    if (!hint && !this.#backlog) return write();
    const turn: Promise<void> = this.#backlog = Promise.all([hint, this.#backlog]).then(
      () => {
        if (this.#backlog === turn) this.#backlog = undefined;
        write();
      },
    );
  }

  #admit(): boolean {
    if (this.#lines.take(this.#clock.now())) return true;
    this.#suppress();
    return false;
  }

  #suppress(): void {
    this.totals.suppressedLogLines++;
    if (this.#unreported++ === 0) this.#clock.after(SUMMARY_DELAY, () => this.#summarize());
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
