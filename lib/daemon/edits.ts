import { delay } from "@std/async/delay";
import { aliasId, type Policy } from "../config/mod.ts";
import type { Logger } from "../observe/mod.ts";
import type { Account } from "../platform/mod.ts";
import { describeError } from "../system/mod.ts";
import { Semaphore } from "../system/semaphore.ts";
import { differ, LivePolicy } from "./live_policy.ts";
import type { Ports } from "./ports.ts";
import type { Serving } from "./serving.ts";
import { CULPRITS, type Setup, type SetupMaker } from "./setup.ts";
import type { SetupReport } from "./setup_report.ts";
import { findTree, stampOfTree } from "./tree.ts";

export interface EditsParts {
  /** The config file's. */
  path: string;
  maker: SetupMaker;
  serving: Serving;
  ports: Ports;
  logger: Logger;
  /** The user that it has become, if it was started as root. */
  droppedTo: Account | undefined;
  /** As the file has it, with absolute paths. */
  edited(): Policy;
  report: SetupReport;
}

const RESTART = "needs a restart";
const DISK_TIMEOUT = 3000;
const RETRY_DELAY = 1000;
/** A try that has failed is followed by a pause of so many times its length. */
const RETRY_SPARING = 20;

/** Keeps the server in step with its config and with its folders, one change at a time. */
export class Edits {
  /** To be set before anything else is called. */
  inForce!: Setup;
  readonly #parts: EditsParts;
  readonly #turns = new Semaphore(1);
  /** Whether the file holds an edit that is not in force. */
  #pending = false;
  /** Why the last edit is not in force, or not all of it. */
  #reasons: string[] = [];
  #retryTimer: ReturnType<typeof setTimeout> | undefined;
  #moveProblem = "";
  #suspended = false;
  #closed = false;

  constructor(parts: EditsParts) {
    this.#parts = parts;
  }

  /** The one in force, less the one-time aliases that have been used since. */
  get policy(): Policy {
    const { policy } = this.inForce;
    const once = this.#parts.edited().aliases.filter((alias) => alias.once);
    const left = new Map(once.map((alias) => [aliasId(alias), alias.target]));
    const aliases = policy.aliases.filter((one) =>
      !one.once || left.get(aliasId(one)) === one.target
    );
    return { ...policy, aliases };
  }

  onEdit(): void {
    this.#pending = true;
    this.#reasons = [];
    this.retry();
  }

  /** Tries again an edit that has failed. Returns what is then still not in force, and why. */
  async retry(): Promise<string[]> {
    await this.#inTurn(() => this.#applyEdit());
    return this.#reasons;
  }

  /** Follows the base dir's path to what it names now. Returns whether that is being served. */
  async followTree(): Promise<boolean> {
    const { policy, generation } = this.inForce;
    // Out of turn, as a mount that hangs must not hold up edits.
    const stamp = await stampOfTree(policy.settings);
    if (stamp === undefined) return !!generation.tree.chroot;
    await this.#inTurn(async () => {
      if (policy !== this.inForce.policy) return;
      this.#suspend(stamp !== this.inForce.stamp);
      if (stamp !== this.inForce.stamp) await this.#move(stamp);
    });
    return stamp === this.inForce.stamp && !this.#suspended;
  }

  /** Resolves when the change under way is done. There will be no other. */
  close(): Promise<void> {
    this.#closed = true;
    return this.#inTurn(() => Promise.resolve());
  }

  async #inTurn(change: () => Promise<void>): Promise<void> {
    await this.#turns.run(async () => {
      if (!this.#closed) await change();
    });
  }

  async #applyEdit(): Promise<void> {
    if (!this.#pending) return;
    this.#pending = false;
    clearTimeout(this.#retryTimer);
    const startedAt = performance.now();
    const { logger, path, edited } = this.#parts;
    const live = new LivePolicy(edited(), this.inForce.policy.settings);
    try {
      this.#keepFixedSettings(live);
      await this.#adopt(await this.#setUp(live));
      logger.log("info", `Reloaded ${path}`, { event: "reload" });
      for (const reason of this.#reasons = live.heldBack) logger.log("warn", reason);
    } catch (error) {
      const reason = `${describeError(error)} (the last good config stays in force)`;
      if (this.#reasons[0] !== reason) logger.log("error", `${path}: ${reason}`);
      this.#reasons = [reason];
      this.#pending = true;
      // The folder may yet be made, or the port be freed.
      const wait = Math.max(RETRY_DELAY, RETRY_SPARING * (performance.now() - startedAt));
      this.#retryTimer = setTimeout(() => this.retry(), wait);
    }
  }

  #keepFixedSettings(live: LivePolicy): void {
    const { sockets, tree } = this.inForce.generation;
    const isPortable = sockets.descriptors.length === 0;
    live.keep(["user"], RESTART);
    if (isPortable || live.policy.settings.transport === "portable") {
      live.keep(["transport"], RESTART);
    }
    if (this.#parts.ports.handedOver) {
      live.keep(["port", "listen"], "has no effect on a socket that was handed over");
    }
    if (!isPortable) return;
    const why = `${RESTART}, as the portable transport cannot hand its sockets to a new sandbox`;
    live.keep(["baseDir", "allowLinksTo", "port", "listen", "originCacheDir"], why);
    live.keepWithin(tree, why);
  }

  /** Does without what only root could have had. */
  async #setUp(live: LivePolicy): Promise<Setup> {
    const { maker, droppedTo } = this.#parts;
    const stamp = await this.#stampFor(live.policy);
    for (;;) {
      try {
        return await maker.make(live.policy, stamp, this.inForce);
      } catch (error) {
        const names = CULPRITS.get(error as Error);
        if (!names || !droppedTo || !/permission denied/.test(describeError(error))) throw error;
        live.keep(names, `${RESTART}, as the server has given up root for ${droppedTo.name}`);
      }
    }
  }

  async #stampFor({ settings }: Policy): Promise<string | undefined> {
    const { policy, stamp } = this.inForce;
    if (!differ(policy.settings, settings, "baseDir", "allowLinksTo")) return stamp;
    const found = await Promise.race([stampOfTree(settings), delay(DISK_TIMEOUT).then(() => null)]);
    if (found !== null) return found;
    throw new Error(`Cannot serve ${settings.baseDir}: the disk does not answer.`);
  }

  async #move(stamp: string): Promise<void> {
    const { maker, logger } = this.#parts;
    const { policy, generation } = this.inForce;
    try {
      findTree(policy.settings, "Requests wait until it is back.");
      if (generation.sockets.descriptors.length === 0) {
        throw new Error(
          `${policy.settings.baseDir} has changed, and the portable transport cannot follow it. Nothing is served until a restart.`,
        );
      }
      await this.#adopt(await maker.make(policy, stamp, this.inForce));
    } catch (error) {
      if (describeError(error) !== this.#moveProblem) logger.log("error", describeError(error));
      this.#moveProblem = describeError(error);
    }
  }

  #suspend(suspended: boolean): void {
    if (!suspended) this.#moveProblem = "";
    if (suspended === this.#suspended) return;
    this.#suspended = suspended;
    this.#parts.serving.suspend(suspended ? "the base dir has changed" : undefined);
  }

  async #adopt(next: Setup): Promise<void> {
    const { serving, report } = this.#parts;
    const before = this.inForce;
    this.inForce = next;
    if (next.generation === before.generation) serving.sendPolicy();
    else {
      // The old one is told to retire at once, so it is only the new one that this wakes.
      const handover = serving.handOver(next.generation);
      if (next.stamp !== before.stamp) this.#suspend(false);
      await handover;
    }
    if (next.removePidFile !== before.removePidFile) before.removePidFile?.();
    if (next.statusServer !== before.statusServer) before.statusServer?.close();
    next.generation.origin?.resize(next.policy.settings.originCacheSize);
    report.changes(next, before);
  }
}
