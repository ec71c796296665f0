import process from "node:process";
import { resolve } from "@std/path";
import {
  IN_BACKGROUND,
  reportToForeground,
  startInBackground,
  supervise,
  type SupervisorOptions,
} from "../daemon/mod.ts";
import { notifySystemd } from "../daemon/systemd/notify.ts";
import { adviceFor } from "../daemon/systemd/own_unit.ts";
import { LEVELS, Logger } from "../observe/mod.ts";
import { openSyslog, wantsColour } from "../platform/mod.ts";
import { stderrIsJournal } from "../platform/standard_error.ts";
import { UsageError, UserError } from "../system/mod.ts";
import { activatedSockets } from "../transport/mod.ts";
import type { Invocation } from "./command_line.ts";

export interface ServerRun extends Omit<SupervisorOptions, "logger" | "onReady"> {
  /** Log to syslog under this name, not to standard error. */
  syslogName: string | undefined;
  inBackground: boolean;
  /** Replaces the exit status of any failure. */
  failureStatus?: number;
}

export async function serve({ args, source, has, count }: Invocation): Promise<number> {
  const inBackground = has(IN_BACKGROUND);
  const useSyslog = (has("syslog") || has("daemonize")) && !has("no-syslog");
  const sockets = activatedSockets();
  if (has("daemonize") && !inBackground) {
    if (sockets.length > 0) {
      throw new UsageError("A socket that is handed over cannot be taken along. Leave out -d.");
    }
    await startInBackground(args, !useSyslog);
    return 0;
  }
  const wanted = LEVELS.indexOf("info") + count("verbose") - count("quiet");
  const { mapFile } = source.flags;
  const flags = mapFile ? { ...source.flags, mapFile: resolve(mapFile) } : source.flags;
  return await runServer({
    source: inBackground ? { ...source, flags, path: resolve(source.path) } : source,
    threshold: LEVELS[Math.max(0, Math.min(LEVELS.length - 1, wanted))],
    syslogName: useSyslog ? "wvtftpd" : undefined,
    inBackground,
    sockets,
  });
}

/** Serves until it is stopped, and sends a failure to whoever can see it. Returns the exit status. */
export async function runServer(run: ServerRun): Promise<number> {
  const { syslogName, inBackground, threshold } = run;
  const journal = stderrIsJournal();
  const advice = await adviceFor(run.source);
  const logger = new Logger({
    threshold,
    colour: wantsColour("stderr"),
    journal,
    amend: advice?.amend.bind(advice),
    syslog: syslogName ? openSyslog(syslogName) : undefined,
  });
  logger.format = run.source.flags.logFormat ?? "text";
  let ready = false;
  function onReady(): void {
    ready = true;
    notifySystemd({ READY: "1", STATUS: "Serving" });
    if (!inBackground) return;
    // A daemon must not keep the file system it was started from busy.
    process.chdir("/");
    reportToForeground();
  }
  try {
    await supervise({ ...run, logger, onReady });
    return 0;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    Object.assign(error, { exitCode: run.failureStatus ?? error.exitCode });
    const toLog = ready || logger.format === "json" || journal;
    if (toLog || syslogName) logger.log("error", error.message);
    notifySystemd({ STATUS: advice?.withCure(error.message) ?? error.message });
    if (inBackground && !ready) reportToForeground(error.message, error.exitCode);
    else if (!toLog || (syslogName && !journal)) throw error;
    return error.exitCode;
  } finally {
    await logger.flush();
  }
}
