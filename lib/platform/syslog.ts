import process from "node:process";
import { describeError, UserError } from "../system/mod.ts";
import { openLibc } from "./libc.ts";
import { localSender } from "./local_socket.ts";

export const PRIORITIES = { error: 3, warn: 4, info: 6, debug: 7, trace: 7 };
const LOG_DAEMON = 3 << 3;

/** Local time as RFC 3164 writes it: `Mar  5 07:00:00`. */
function timestamp(): string {
  const [, month, day, , time] = new Date().toString().split(" ");
  return `${month} ${day.replace(/^0/, " ")} ${time}`;
}

/**
 * Gives a function that logs a line and never waits, as libc's `syslog` would for a daemon that has
 * stopped reading. It says "full" if the line may be tried again, and "lost" if nothing listens.
 */
export function openSyslog(
  name = "wvtftpd",
): (level: keyof typeof PRIORITIES, line: string) => "sent" | "full" | "lost" {
  let send: (message: string) => boolean;
  try {
    send = localSender(openLibc(), "/dev/log");
  } catch (error) {
    throw new UserError(`Cannot log to syslog: ${describeError(error)}. Use --no-syslog.`);
  }
  return (level, line) => {
    const header = `<${LOG_DAEMON | PRIORITIES[level]}>${timestamp()} ${name}[${process.pid}]`;
    try {
      return send(`${header}: ${line}`) ? "sent" : "full";
    } catch {
      return "lost";
    }
  };
}
