import process from "node:process";
import { delay } from "@std/async/delay";
import { resolve } from "@std/path";
import { canonicalAddress } from "../address/mod.ts";
import { type ConfigSource, ConfigStore, formatProblem, type Policy } from "../config/mod.ts";
import type { Level, Logger, Query, Status } from "../observe/mod.ts";
import { dropPrivileges, findAccount, ignoreSignals } from "../platform/mod.ts";
import { raiseDescriptorLimit } from "../platform/process_traits.ts";
import type { News, Sandbox } from "../sandbox/mod.ts";
import { announce } from "./announce.ts";
import { Edits } from "./edits.ts";
import { readLateCode } from "./late_code.ts";
import { pathAnchor, withoutSecrets } from "./live_policy.ts";
import { OriginLinks } from "./origin_links.ts";
import { isPortable, Ports } from "./ports.ts";
import { Serving } from "./serving.ts";
import { SetupMaker } from "./setup.ts";
import { SetupReport } from "./setup_report.ts";
import { makeStatusFolder, serveLocalStatus } from "./status_socket.ts";
import { watchStopSignals } from "./stop_signals.ts";
import { stampOfTree } from "./tree.ts";
import { TreeWatch } from "./tree_watch.ts";

export interface SupervisorOptions {
  source: ConfigSource;
  logger: Logger;
  threshold: Level;
  /** Sockets that were handed over, in place of those that the settings name. */
  sockets?: number[];
  /** Stop after this many ms without a transfer. */
  idleAfter?: number;
  /** For in.tftpd: what in hosts.allow and hosts.deny refuses a client that asks at that address. */
  checkHosts?(client: string, server: string | undefined): Promise<string | undefined>;
  /** For in.tftpd: the capabilities that this thread keeps, switched off, to read those files. */
  reserve?: number;
  /** Called once requests are being answered. */
  onReady(): void;
}

/** How long a stop waits for an edit that is being applied. */
const EDIT_TIMEOUT = 2000;

/** Runs the server until it is told to stop: bind, confine, drop, serve. A failed step is fatal. */
export async function supervise(options: SupervisorOptions): Promise<void> {
  const { source, logger, threshold, idleAfter, sockets: handed = [] } = options;
  const { stop, stopping, hurry } = watchStopSignals();
  ignoreSignals("SIGUSR1", "SIGUSR2");
  raiseDescriptorLimit();
  const warn = (message: string): void => logger.log("warn", message);
  const store = new ConfigStore(source);
  const anchored = pathAnchor();
  const edited = (): Policy => anchored(store.policy);
  const { settings } = edited();
  logger.format = settings.logFormat;
  const account = settings.user === "" ? undefined : findAccount(settings.user);
  const droppedTo = account?.uid === process.getuid?.() ? undefined : account;
  const statusFolder = makeStatusFolder(account);

  function onNews(news: News, from: Sandbox): void {
    if (news.type === "admit") {
      options.checkHosts?.(news.client, news.server).then((refusedBy) =>
        from.tell({ type: "verdict", id: news.id, refusedBy })
      );
    }
    if (news.type === "idle") stop("as there is nothing to do");
    if (news.type !== "events") return;
    for (const entry of news.log) logger.write(entry);
    // Checked again, as this text comes from the sandbox and goes into the config file.
    for (const address of news.clients) {
      if (canonicalAddress(address) === address) store.clientSeen(address);
    }
  }
  async function status(query?: Query): Promise<Status> {
    const status = await serving.status(query);
    const origin = origins.totals(edits.inForce.generation.origin);
    return { ...status, totals: { ...status.totals, origin } };
  }
  const origins = new OriginLinks();
  const ports = new Ports(handed, warn);
  const serving: Serving = new Serving({
    threshold,
    idleAfter,
    policy: () => withoutSecrets(edits.policy),
    onAliasUsed: (alias) => store.aliasUsed(alias),
    onNews,
    onEnded: () => ports.closeAllBut(serving.socketsInUse),
  });
  const policy = (): Policy => edits.inForce.policy;
  const maker = new SetupMaker({ account, serving, ports, origins, policy, status, warn });
  const report = new SetupReport(logger);
  const { path } = source;
  const edits: Edits = new Edits({
    path,
    maker,
    serving,
    ports,
    logger,
    droppedTo,
    edited,
    report,
  });

  let removeSocket: (() => void) | undefined;
  try {
    const lateCode = droppedTo && readLateCode();
    const first = edits.inForce = await maker.make(edited(), await stampOfTree(settings));
    const { generation } = first;
    await lateCode;
    // Before the sandbox does: a worker changes the user of all threads, and would leave this none.
    if (account && options.reserve) dropPrivileges(account, false, options.reserve);
    const protections = await serving.begin(generation, account);
    if (account) dropPrivileges(account, false);
    if (generation.origin) await origins.load(generation.origin);

    const identity = { pid: process.pid, uid: process.getuid?.(), config: resolve(path) };
    const reload = followConfig(store, edits, new TreeWatch(edits, statusFolder), options);
    removeSocket = serveLocalStatus(statusFolder, { identity, status, reload, warn });
    await report.warnings(first);
    announce(logger, {
      settings,
      tree: generation.tree,
      protections,
      port: generation.port,
      transport: isPortable(generation.sockets) ? "portable" : "linux",
      endpoint: first.statusServer?.endpoint,
      handedOver: ports.handedOver,
    });
    options.onReady();

    logger.log("info", `Stopping ${await Promise.race([stopping, serving.failure])}`);
    await Promise.race([edits.close(), delay(EDIT_TIMEOUT)]);
    await serving.stop(hurry);
  } finally {
    edits.close();
    await Promise.all([serving.end(), store.close()]);
    removeSocket?.();
    edits.inForce?.removePidFile?.();
  }
}

/** Returns what reads the file at once, and gives the reasons why it is not wholly in force. */
function followConfig(
  store: ConfigStore,
  edits: Edits,
  tree: TreeWatch,
  { source, logger }: SupervisorOptions,
): () => Promise<string[]> {
  let broken: string | undefined;
  store.watch({
    onPoll: () => tree.poll(),
    onPolicy: () => edits.onEdit(),
    onWarning: (message) => logger.log("warn", message),
    onBrokenEdit: (message) =>
      logger.log("error", broken = `${message} (the last good config stays in force)`),
  });
  async function reload(): Promise<string[]> {
    broken = undefined;
    store.reload();
    if (broken) return [broken];
    // For in.tftpd a broken map is only a warning.
    const ofMap = source.standIn?.load().problems.filter(({ file }) =>
      file === source.flags.mapFile
    );
    return [...await edits.retry(), ...ofMap?.map((one) => formatProblem("", one)) ?? []];
  }
  process.on("SIGHUP", () => {
    logger.log("info", `Reading ${source.path} on SIGHUP`);
    reload();
  });
  return reload;
}
