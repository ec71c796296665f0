import { delay } from "@std/async/delay";
import { aliasId, type Policy } from "../config/mod.ts";
import type { Logger } from "../observe/mod.ts";
import type { Account } from "../platform/mod.ts";
import { describeError } from "../system/mod.ts";
import { Semaphore } from "../system/semaphore.ts";
import { avoidPause, lackOfRoot, needsPause, pauseTakesRoot, RESTART } from "./hold_back.ts";
import { differ, LivePolicy } from "./live_policy.ts";
import { isPortable, type Ports } from "./ports.ts";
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

const REBINDS = "the portable transport has to bind the port again";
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
  /** Whether it is pending only because transfers run. */
  #awaitsIdle = false;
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
    this.#awaitsIdle = false;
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
    const { logger, path, edited, serving } = this.#parts;
    if (!this.#pending) return;
    clearTimeout(this.#retryTimer);
    if (this.#awaitsIdle && !await serving.isIdle()) return this.#retryAfter(RETRY_DELAY);
    this.#pending = this.#awaitsIdle = false;
    const startedAt = performance.now();
    const before = this.inForce;
    const live = new LivePolicy(edited(), before.policy.settings);
    try {
      await this.#holdBack(live);
      const stamp = await this.#stampFor(live.policy);
      await this.#change(live, stamp, needsPause(live.policy, before));
      logger.log("info", `Reloaded ${path}`, { event: "reload" });
      for (const reason of this.#reasons = live.heldBack) logger.log("warn", reason);
    } catch (error) {
      const reason = `${describeError(error)} (the last good config stays in force)`;
      if (this.#reasons[0] !== reason) logger.log("error", `${path}: ${reason}`);
      this.#reasons = [reason];
      this.#pending = true;
      // The folder may yet be made, or the port be freed. That is not worth pause after pause.
      const wait = Math.max(RETRY_DELAY, RETRY_SPARING * (performance.now() - startedAt));
      if (!before.generation.vacated) this.#retryAfter(wait);
    }
  }

  #retryAfter(wait: number): void {
    clearTimeout(this.#retryTimer);
    this.#retryTimer = setTimeout(() => this.retry(), wait);
  }

  async #holdBack(live: LivePolicy): Promise<void> {
    const { ports, serving, droppedTo } = this.#parts;
    live.keep(["user"], RESTART);
    if (ports.handedOver) {
      live.keep(["port", "listen", "transport"], "has no effect on a socket that was handed over");
    }
    if (!needsPause(live.policy, this.inForce)) return;
    if (droppedTo && pauseTakesRoot(live.policy, this.inForce)) {
      return avoidPause(live, this.inForce, `${lackOfRoot(droppedTo)}, and ${REBINDS}`);
    }
    if (await serving.isIdle()) return;
    avoidPause(live, this.inForce, `waits until no transfer runs, as ${REBINDS}`);
    this.#pending = this.#awaitsIdle = true;
    this.#retryAfter(RETRY_DELAY);
  }

  async #change(live: LivePolicy, stamp: string | undefined, withPause: boolean): Promise<void> {
    const { maker, serving } = this.#parts;
    const before = this.inForce;
    if (!withPause) return await this.#adopt(await this.#setUp(live, stamp));
    findTree(live.policy.settings);
    await serving.vacate();
    try {
      await this.#adopt(await this.#setUp(live, stamp));
    } catch (error) {
      await maker.make(before.policy, before.stamp, before)
        .then((again) => this.#adopt(again), serving.fail);
      throw error;
    }
  }

  /** Does without what only root could have had. */
  async #setUp(live: LivePolicy, stamp: string | undefined): Promise<Setup> {
    const { maker, droppedTo } = this.#parts;
    for (;;) {
      try {
        return await maker.make(live.policy, stamp, this.inForce);
      } catch (error) {
        const names = CULPRITS.get(error as Error);
        const isDenied = names && droppedTo && /permission denied/.test(describeError(error));
        if (!isDenied || !differ(live.policy.settings, this.inForce.policy.settings, ...names)) {
          throw error;
        }
        live.keep(names, lackOfRoot(droppedTo));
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
    const { serving, logger, droppedTo } = this.#parts;
    const { policy, generation } = this.inForce;
    try {
      findTree(policy.settings, "Requests wait until it is back.");
      const withPause = isPortable(generation.sockets);
      if (withPause && droppedTo && pauseTakesRoot(policy, this.inForce)) {
        const why = `${lackOfRoot(droppedTo)}, and ${REBINDS}`;
        throw new Error(`${policy.settings.baseDir} has changed. To serve it ${why}.`);
      }
      if (withPause && !await serving.isIdle()) return;
      await this.#change(new LivePolicy(policy, policy.settings), stamp, withPause);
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
