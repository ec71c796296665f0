import { printable, safeJson } from "./escape.ts";
import { describeTransfer, type TransferRecord } from "./transfer_record.ts";

/** From the most urgent to the most talkative. */
export const LEVELS = ["error", "warn", "info", "debug", "trace"] as const;
export type Level = typeof LEVELS[number];

export type LogEntry =
  & { time: number; level: Level }
  & ({ message: string; fields?: Record<string, unknown> } | { transfer: TransferRecord });

export type LogFormat = "text" | "json";

const COLOURS: Record<Level, number> = { error: 31, warn: 33, info: 32, debug: 2, trace: 2 };

export function isShown(level: Level, threshold: Level): boolean {
  return LEVELS.indexOf(level) <= LEVELS.indexOf(threshold);
}

export function paint(text: string, level: Level): string {
  return `\x1b[${COLOURS[level]}m${text}\x1b[0m`;
}

let lastTime = { ms: NaN, text: "" };

/** `toISOString` takes as long as the rest of a line, and in a boot storm many share a millisecond. */
function timeText(ms: number): string {
  if (ms !== lastTime.ms) lastTime = { ms, text: new Date(ms).toISOString() };
  return lastTime.text;
}

/** Syslog adds the time and the level itself. */
export function formatEntry(
  entry: LogEntry,
  format: LogFormat,
  style: "plain" | "colour" | "syslog",
): string {
  const { level } = entry;
  const time = timeText(entry.time);
  const message = "transfer" in entry ? describeTransfer(entry.transfer) : entry.message;
  if (format === "json") {
    const fields = "transfer" in entry ? { event: "transfer", ...entry.transfer } : entry.fields;
    return safeJson({ time, level, event: "notice", message, ...fields });
  }
  if (style === "syslog") return printable(message);
  const label = level.padEnd(5);
  return `${time} ${style === "colour" ? paint(label, level) : label} ${printable(message)}`;
}
