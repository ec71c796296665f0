import { PRIORITIES } from "../platform/syslog.ts";
import { plural } from "../system/mod.ts";
import { formatEntry, isShown, type Level, type LogEntry, type LogFormat } from "./log_entry.ts";
import { type Line, LogQueue } from "./log_queue.ts";
import { STANDARD_ERROR, type Syslog, syslogOutlet } from "./outlets.ts";

export interface LoggerOptions {
  threshold: Level;
  colour: boolean;
  /** Takes the place of standard error. */
  syslog?: Syslog;
  /** Standard error leads to systemd's journal, which reads a priority and adds the time. */
  journal?: boolean;
  /** Gives what to log in the place of each entry. */
  amend?(entry: LogEntry): LogEntry[];
}

const FLUSH_TIMEOUT = 1000;

/** Never blocks or fails, whatever becomes of the log's reader. */
export class Logger {
  format: LogFormat = "text";
  readonly #options: LoggerOptions;
  readonly #queue: LogQueue;

  constructor(options: LoggerOptions) {
    this.#options = options;
    const outlet = options.syslog ? syslogOutlet(options.syslog) : STANDARD_ERROR;
    this.#queue = new LogQueue(outlet, (lines) =>
      this.#lineOf({
        time: Date.now(),
        level: "warn",
        message: `Dropped ${plural(lines, "line")} that the log could not take`,
        fields: { event: "dropped", lines },
      }));
  }

  log(level: Level, message: string, fields?: Record<string, unknown>): void {
    this.write({ time: Date.now(), level, message, fields });
  }

  write(entry: LogEntry): void {
    const { amend, threshold } = this.#options;
    for (const one of amend?.(entry) ?? [entry]) {
      if (isShown(one.level, threshold)) this.#queue.write(this.#lineOf(one));
    }
  }

  flush(): Promise<void> {
    return this.#queue.flush(FLUSH_TIMEOUT);
  }

  #lineOf(entry: LogEntry): Line {
    const { level } = entry;
    const { colour, syslog, journal } = this.#options;
    const style = syslog || journal ? "syslog" : colour ? "colour" : "plain";
    const prefix = journal && !syslog ? `<${PRIORITIES[level]}>` : "";
    return { level, text: prefix + formatEntry(entry, this.format, style) };
  }
}
