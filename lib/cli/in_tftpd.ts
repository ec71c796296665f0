import fs from "node:fs";
import { Refusal, textFromBytes } from "../codec/mod.ts";
import { type ConfigSource, loadConfig } from "../config/mod.ts";
import { IN_BACKGROUND, startInBackground } from "../daemon/mod.ts";
import { Exit, HpaError, parseHpaCommandLine, translate } from "../hpa/mod.ts";
import { printable } from "../observe/mod.ts";
import { openSyslog, setProcessName } from "../platform/mod.ts";
import { normalized } from "../resolver/hpa_names.ts";
import { identifyClient } from "../resolver/mod.ts";
import { describeError, UserError, VERSION } from "../system/mod.ts";
import { activatedSockets, inetdSocket } from "../transport/mod.ts";
import { lookAsServer } from "./offline_resolver.ts";
import { print } from "./output.ts";
import { runServer } from "./serve.ts";

const NAME = "in.tftpd";

/** Runs with tftpd-hpa's command line, and ends with its exit statuses. */
export async function inTftpd(allArgs: string[]): Promise<number> {
  const inBackground = allArgs[0] === `--${IN_BACKGROUND}`;
  const args = allArgs.slice(Number(inBackground));
  const standardInput = inetdSocket();
  try {
    return await start(args, inBackground, standardInput);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    // Standard error leads nowhere then.
    if (standardInput !== undefined) openSyslog(NAME)("error", printable(error.message));
    throw error;
  }
}

async function start(
  args: string[],
  inBackground: boolean,
  standardInput?: number,
): Promise<number> {
  const line = parseHpaCommandLine(args);
  const { version, "map-test": mapTest } = Object.fromEntries(line.options);
  if (version !== undefined) {
    print(`wvtftpd ${VERSION}, standing in for tftp-hpa, with remap, with tcpwrappers`);
    return 0;
  }
  const { source, mode, idleAfter, verbosity, stderr, hosts, reserve } = await translate(
    line,
    standardInput !== undefined,
  );
  if (mapTest !== undefined) return await testMap(source, mapTest);
  const sockets = mode === "inetd" && standardInput !== undefined
    ? [standardInput]
    : activatedSockets();
  if (mode === "inetd" && sockets.length === 0) {
    throw new HpaError(
      Exit.usage,
      "Standard input is not a UDP socket. Give --listen or --foreground.",
    );
  }
  if (mode === "background" && !inBackground && sockets.length === 0) {
    await startInBackground(args, stderr, [NAME]);
    return 0;
  }
  setProcessName(NAME);
  return await runServer({
    source,
    threshold: verbosity > 0 ? "info" : "warn",
    syslogName: stderr ? undefined : NAME,
    inBackground,
    sockets,
    idleAfter: mode === "inetd" ? idleAfter : undefined,
    checkHosts: (client, server) => hosts.check(client, server),
    reserve,
    failureStatus: Exit.system,
  });
}

/** Prints what the map makes of each line of a file, as a request from loopback: with -c, an upload. */
async function testMap(source: ConfigSource, path: string): Promise<number> {
  const bytes = await fs.promises.readFile(path).catch((error: unknown) => {
    throw new HpaError(Exit.noInput, `Cannot read ${path}: ${describeError(error)}.`);
  });
  const config = loadConfig(source);
  const { resolver } = await lookAsServer(config);
  const { onlyFamily, create, normalize } = config.settings.hpa!;
  const client = identifyClient(config, onlyFamily === 6 ? "::1" : "127.0.0.1");
  for (const name of textFromBytes(bytes).match(/[^\r\n]+/g) ?? []) {
    const result = await resolver.mapped(client, create ? "write" : "read", name);
    print(
      printable(
        result instanceof Refusal ? `Refused: ${result.cause}` : normalized(result, normalize),
      ),
    );
  }
  return 0;
}
