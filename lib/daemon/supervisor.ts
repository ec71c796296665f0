import process from "node:process";
import { resolve } from "@std/path";
import { canonicalAddress } from "../address/mod.ts";
import {
  allowsUploads,
  type ConfigSource,
  ConfigStore,
  hasOrigin,
  type Policy,
} from "../config/mod.ts";
import type { Level, Logger } from "../observe/mod.ts";
import {
  diskAbilities,
  dropPrivileges,
  findAccount,
  ignoreSignals,
  raiseDescriptorLimit,
  tryLibc,
} from "../platform/mod.ts";
import type { News, Sandbox, Tree } from "../sandbox/mod.ts";
import { BaseDir } from "../storage/mod.ts";
import { bindForSandbox } from "../transport/mod.ts";
import { announce } from "./announce.ts";
import { followTree } from "./follow_tree.ts";
import { livePolicy, withoutSecrets } from "./live_policy.ts";
import { writePidFile } from "./pid_file.ts";
import { makePrivateFolder, ROOMY_PLACES } from "./private_folder.ts";
import { Serving } from "./serving.ts";
import { serveStatus } from "./status_server.ts";
import { makeStatusFolder, serveLocalStatus } from "./status_socket.ts";
import { accessWarnings, findTree, stampOfTree } from "./tree.ts";

export interface SupervisorOptions {
  source: ConfigSource;
  logger: Logger;
  threshold: Level;
  /** Sockets that were handed over, in place of those that the settings name. */
  sockets?: number[];
  /** Stop after this many ms without a transfer. */
  idleAfter?: number;
  /** Called once requests are being answered. */
  onReady(): void;
}

/** Runs the server until it is told to stop: bind, confine, drop, serve. A failed step is fatal. */
export async function supervise(options: SupervisorOptions): Promise<void> {
  const { source, logger, threshold, idleAfter, sockets: handed = [] } = options;
  const stopping = Promise.withResolvers<string>();
  for (const name of ["SIGTERM", "SIGINT"]) process.on(name, () => stopping.resolve(`on ${name}`));
  ignoreSignals("SIGUSR1", "SIGUSR2");
  raiseDescriptorLimit();
  const warn = (message: string): void => logger.log("warn", message);
  const store = new ConfigStore(source);
  const { policy } = store;
  const settings = { ...policy.settings, baseDir: resolve(policy.settings.baseDir) };
  logger.format = settings.logFormat;

  const stamp = await stampOfTree(settings);
  const tree: Tree = { ...findTree(policy.settings), writable: allowsUploads(policy) };
  const account = settings.user === "" ? undefined : findAccount(settings.user);
  if (tree.writable) tree.reach.spool = makePrivateFolder("spool", ROOMY_PLACES, account);
  const live = (): Policy => livePolicy(policy, store.policy).policy;
  let current = policy;
  const origin = hasOrigin(policy)
    ? new (await import("./origin_link.ts")).OriginLink({
      settings,
      root: tree.roots[0],
      account,
      policy: () => current,
      warn,
    })
    : undefined;
  tree.reach.originCache = origin?.folder;
  const statusFolder = makeStatusFolder(account);
  const sockets = await bindForSandbox(
    settings.transport,
    { ...settings, onWarning: warn },
    handed,
  );

  function onNews(news: News, from: Sandbox): void {
    origin?.hear(news, from);
    if (news.type === "idle") stopping.resolve("as there is nothing to do");
    if (news.type !== "events") return;
    for (const entry of news.log) logger.write(entry);
    // Checked again, as this text comes from the sandbox and goes into the config file.
    for (const address of news.clients) {
      if (canonicalAddress(address) === address) store.clientSeen(address);
    }
  }
  const serving = new Serving({
    sockets,
    threshold,
    policy: () => withoutSecrets(current = live()),
    onAliasUsed: (alias) => store.aliasUsed(alias),
    onNews,
  });

  const cleanUps: (() => void)[] = [];
  try {
    const port = await serving.bind(tree);
    if (settings.pidFile !== "") cleanUps.push(writePidFile(settings.pidFile));
    const ask: Serving["status"] = async (query) => {
      const status = await serving.status(query);
      return { ...status, totals: { ...status.totals, origin: origin?.totals } };
    };
    const endpoint = settings.status ? serveStatus(settings.status, ask) : undefined;
    const protections = await serving.serve(account, idleAfter);
    if (account) dropPrivileges(account, false);
    await origin?.load();

    const identity = { pid: process.pid, uid: process.getuid?.(), config: resolve(source.path) };
    cleanUps.push(serveLocalStatus(statusFolder, identity, ask, warn));
    followConfig(store, policy, serving, options);
    const privateFolders = [statusFolder, tree.reach.spool, origin?.folder].filter((path) =>
      path !== undefined
    );
    followTree({ serving, settings, tree, stamp, idleAfter, logger, privateFolders });
    const base = new BaseDir(tree.roots, diskAbilities(tryLibc()), tree.reach);
    (await accessWarnings(base, policy)).forEach(warn);
    const transport = sockets.length > 0 ? "linux" : "portable";
    announce(logger, {
      settings,
      tree,
      protections,
      port,
      transport,
      endpoint,
      handedOver: handed.length > 0,
    });
    options.onReady();

    logger.log("info", `Stopping ${await Promise.race([stopping.promise, serving.failure])}`);
    await serving.stop();
  } finally {
    await store.close();
    for (const cleanUp of cleanUps) cleanUp();
  }
}

function followConfig(
  store: ConfigStore,
  atStart: Policy,
  serving: Serving,
  { source, logger }: SupervisorOptions,
): void {
  store.watch({
    onPolicy(reloaded): void {
      logger.format = reloaded.settings.logFormat;
      serving.sendPolicy();
      logger.log("info", `Reloaded ${source.path}`, { event: "reload" });
      for (const key of livePolicy(atStart, reloaded).needRestart) {
        logger.log("warn", `The change to ${key} needs a restart`);
      }
    },
    onWarning: (message) => logger.log("warn", message),
    onBrokenEdit: (message) =>
      logger.log("error", `${message} (the last good config stays in force)`),
  });
  process.on("SIGHUP", () => {
    logger.log("info", `Reading ${source.path} on SIGHUP`);
    store.reload();
  });
}
