import { formatEntry, isShown, type Level, type LogEntry, type LogFormat } from "./log_entry.ts";
import { StreamWriter } from "./stream_writer.ts";

export interface LoggerOptions {
  threshold: Level;
  colour: boolean;
  /** Takes the place of standard error. */
  syslog?: (level: Level, line: string) => void;
}

const STDERR = 2;
const FLUSH_TIMEOUT = 1000;

export class Logger {
  format: LogFormat = "text";
  readonly #options: LoggerOptions;
  readonly #stderr = new StreamWriter(STDERR);

  constructor(options: LoggerOptions) {
    this.#options = options;
  }

  log(level: Level, message: string, fields?: Record<string, unknown>): void {
    this.write({ time: Date.now(), level, message, fields });
  }

  write(entry: LogEntry): void {
    const { threshold, colour, syslog } = this.#options;
    if (!isShown(entry.level, threshold)) return;
    if (syslog) syslog(entry.level, formatEntry(entry, this.format, "syslog"));
    else this.#stderr.write(`${formatEntry(entry, this.format, colour ? "colour" : "plain")}\n`);
  }

  flush(): Promise<void> {
    return this.#stderr.flush(FLUSH_TIMEOUT);
  }
}
