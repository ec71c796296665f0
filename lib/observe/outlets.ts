import { delay } from "@std/async/delay";
import { writeToStderr } from "../platform/standard_error.ts";
import { errorCode } from "../system/mod.ts";
import type { Level } from "./log_entry.ts";
import type { Outlet } from "./log_queue.ts";

/** Says "full" to be given the line again later, and "lost" if it went nowhere. */
export type Syslog = (level: Level, line: string) => unknown;

const LONGEST_PAUSE = 100;

/** A reader that is merely busy has room again at once, and a stuck one should cost little. */
function pause(tries: number): Promise<void> {
  return delay(Math.min(2 ** tries, LONGEST_PAUSE));
}

export const STANDARD_ERROR: Outlet = {
  batch: 512,
  async deliver(lines): Promise<boolean> {
    let bytes = new TextEncoder().encode(lines.map(({ text }) => `${text}\n`).join(""));
    for (let tries = 0; bytes.length > 0;) {
      try {
        bytes = bytes.subarray(await writeToStderr(bytes));
        tries = 0;
      } catch (error) {
        if (errorCode(error) !== "EAGAIN") return false;
        await pause(tries++);
      }
    }
    return true;
  },
};

export function syslogOutlet(syslog: Syslog): Outlet {
  return {
    batch: 1,
    async deliver([{ level, text }]): Promise<boolean> {
      for (let tries = 0;; await pause(tries++)) {
        const outcome = syslog(level, text);
        if (outcome !== "full") return outcome !== "lost";
      }
    },
  };
}
