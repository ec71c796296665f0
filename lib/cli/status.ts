import fs from "node:fs";
import process from "node:process";
import { delay } from "@std/async/delay";
import { formatEndpoint } from "../address/mod.ts";
import { type ConfigSource, loadConfig } from "../config/mod.ts";
import { askSocket } from "../daemon/mod.ts";
import { isTerminal, terminalSize } from "../platform/mod.ts";
import { printable, type Status } from "../observe/mod.ts";
import { describeError, UserError } from "../system/mod.ts";
import { expectOperands, type Invocation } from "./command_line.ts";
import { clientOf } from "./macs.ts";
import { print, printJson, write } from "./output.ts";
import { serversMeantBy, usesConfig } from "./running_server.ts";
import { renderHistory, renderStatus } from "./status_view.ts";

const REFRESH = 500;
const TIMEOUT = 3000;
const LOCAL_FOR: Record<string, string> = { "0.0.0.0": "127.0.0.1", "::": "::1" };
/** The other screen, with no cursor and no line wrap. */
const ENTER_SCREEN = "\x1b[?1049h\x1b[?25l\x1b[?7l";
const LEAVE_SCREEN = "\x1b[?7h\x1b[?25h\x1b[?1049l";

/** Fetches a path of the status endpoint. */
type Source = (path: string) => Promise<Status>;

export async function status(invocation: Invocation): Promise<number> {
  expectOperands(invocation, invocation.operands);
  const client = invocation.client === undefined ? undefined : clientOf(invocation.client);
  const source = await findSource(invocation.source);
  const first = await source(client ? `/activity.json?client=${client}` : "/status.json");
  if (invocation.has("json")) printJson(first);
  else if (client) print(renderHistory(client, first).join("\n"));
  else if (isTerminal("stdout")) await showLive(source);
  else print(renderStatus(first, { columns: Infinity, rows: Infinity }).join("\n"));
  return 0;
}

async function findSource(source: ConfigSource): Promise<Source> {
  if (source.flags.status) return overHttp(source.flags.status);
  const meant = await serversMeantBy(source);
  const own = meant.filter((server) => usesConfig(server, source));
  const endpoint = own.length === 1 || source.flags.port
    ? null
    : loadConfig(source).settings.status;
  if (endpoint) return overHttp(endpoint);
  // Servers that were started with flags alone all have the default config.
  const servers = own.length === 1 && fs.existsSync(source.path) ? own : meant;
  if (servers.length > 1) {
    const listed = servers.map(({ status }) => `port ${status.port} for ${status.baseDir}`);
    throw new UserError(
      `Several servers are running: ${
        listed.join(", ")
      }. Pick one with --port, --base-dir or --config.`,
    );
  }
  if (servers.length === 1) {
    const [{ socket }] = servers;
    return (path) => read(askSocket(socket, path), "the server", "Is it still running?");
  }
  throw new UserError(
    "Found no such server running. Ask as root or as the server's user, or name its Status endpoint with --status.",
  );
}

function overHttp({ host, port }: { host: string; port: number }): Source {
  const place = formatEndpoint(LOCAL_FOR[host] ?? host, port);
  return (path) => {
    const response = fetch(`http://${place}${path}`, { signal: AbortSignal.timeout(TIMEOUT) });
    return read(response, place, `Is wvtftpd running with --status ${place}?`);
  };
}

async function read(answer: Promise<Response>, place: string, hint: string): Promise<Status> {
  const fail = (reason: string): never => {
    throw new UserError(`No status from ${place}: ${reason}. ${hint}`);
  };
  const response = await answer.catch((error: Error) =>
    fail(error.name === "TimeoutError" ? "it does not answer" : "cannot connect")
  );
  const body = await response.json().catch(() => undefined);
  return Array.isArray(body?.transfers)
    ? body
    : fail(`the answer (HTTP ${response.status}) is not a status`);
}

async function showLive(source: Source): Promise<void> {
  let watching = true;
  for (const name of ["SIGINT", "SIGTERM"]) process.on(name, () => watching = false);
  write(1, ENTER_SCREEN);
  try {
    while (watching) {
      const lines = await source("/status.json")
        .then(
          (latest) => renderStatus(latest, terminalSize()),
          (error) => [printable(describeError(error))],
        );
      // Erasing after a line would take its last column too.
      write(1, `\x1b[H\x1b[J${lines.join("\n")}`);
      await delay(REFRESH);
    }
  } finally {
    write(1, LEAVE_SCREEN);
  }
}
