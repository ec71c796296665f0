/** The command line, with one file for each command. */
import process from "node:process";
import { basename } from "@std/path";
import { printable } from "../observe/escape.ts";
import { stderrIsJournal } from "../platform/standard_error.ts";
import { PRIORITIES } from "../platform/syslog.ts";
import { endAtHangup } from "../system/early_hangup.ts";
import { UserError, VERSION } from "../system/mod.ts";
import { type CommandName, type Invocation, parseCommandLine } from "./command_line.ts";
import { helpFor } from "./help.ts";
import { print, printError } from "./output.ts";

type Command = (invocation: Invocation) => number | Promise<number>;

/** Under this name, or after this word, the command line is tftpd-hpa's. */
const STAND_IN = "in.tftpd";
/** The units' `ExecReload`, under either name. */
const RELOAD = "--internal-reload";

/** Loaded on demand, so that the daemon does not carry the tools. */
const COMMANDS: Record<CommandName, () => Promise<Command>> = {
  serve: async () => (await import("./serve.ts")).serve,
  check: async () => (await import("./check.ts")).check,
  explain: async () => (await import("./explain.ts")).explain,
  alias: async () => (await import("./alias.ts")).alias,
  clients: async () => (await import("./clients.ts")).clients,
  status: async () => (await import("./status.ts")).status,
};

/** Returns the exit status. */
export async function run(args: string[]): Promise<number> {
  try {
    if (args[0] === RELOAD) {
      return await (await import("./service_reload.ts")).reloadService(args.slice(1));
    }
    const named = basename(process.argv0) === STAND_IN;
    if (named || args[0] === STAND_IN) {
      const { inTftpd } = await import("./in_tftpd.ts");
      return await inTftpd(args[0] === STAND_IN ? args.slice(1) : args);
    }
    const invocation = parseCommandLine(args);
    if (invocation.command !== "serve") endAtHangup();
    if (invocation.has("help")) print(helpFor(invocation.command));
    else if (invocation.has("version")) print(`wvtftpd ${VERSION}`);
    else return await (await COMMANDS[invocation.command]())(invocation);
    return 0;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    printError(`${stderrIsJournal() ? `<${PRIORITIES.error}>` : ""}${printable(error.message)}`);
    return error.exitCode;
  }
}
