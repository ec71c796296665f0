import { delay } from "@std/async/delay";
import type { Alias, Policy } from "../config/mod.ts";
import type { Level, Query, Status } from "../observe/mod.ts";
import type { Account } from "../platform/mod.ts";
import { type Held, type Memory, type Passed, STOP_GRACE } from "../sandbox/messages.ts";
import { type News, Sandbox, type Tree } from "../sandbox/mod.ts";
import type { PeerKey } from "../transport/mod.ts";
import { combine, PastCounts } from "./combined_status.ts";
import type { OriginLink } from "./origin_link.ts";
import type { Sockets } from "./ports.ts";

export interface ServingParts {
  threshold: Level;
  idleAfter: number | undefined;
  /** As it is now. */
  policy(): Policy;
  onAliasUsed(alias: Alias): void;
  /** All other news, with the sandbox that it came from. */
  onNews(news: News, from: Sandbox): void;
  /** A sandbox has ended, and may have been the last to use a socket. */
  onEnded(): void;
}

/** What a sandbox is launched with, and keeps to its end. */
export interface Terms {
  tree: Tree;
  sockets: Sockets;
  origin: OriginLink | undefined;
}

/** A sandbox, and what the supervisor knows of it. */
export interface Generation extends Terms {
  sandbox: Sandbox;
  port: number;
  /** How many used aliases it has reported. */
  usedHeard: number;
  /** Once it is retired: the one-time aliases that its downloads hold. */
  holds: Held[];
  /** Once it has stopped. */
  last?: Status;
  /** It has ended to free its port, and no other has begun. */
  vacated?: boolean;
}

/** A stuck disk must not keep the process from stopping. */
const STOP_TIMEOUT = 5000;
const LAUNCH_TIMEOUT = 15_000;

/**
 * The sandboxes. One cannot be widened, so for other terms a new one takes over the sockets. The
 * old one finishes its transfers, whose packets are passed on to it.
 */
export class Serving {
  /** Rejects when the serving sandbox fails or dies, and never resolves. */
  readonly failure: Promise<never>;
  readonly fail: (error: unknown) => void;
  readonly #parts: ServingParts;
  readonly #startedAt = performance.now();
  readonly #alive = new Set<Generation>();
  readonly #retired = new Set<Generation>();
  readonly #owners = new Map<PeerKey, Generation>();
  #current!: Generation;
  #vacancy: { memory: Memory; end(): void } | undefined;
  #past = new PastCounts();
  #suspension: string | undefined;
  /** A status that is put together in the middle of one would lack the history. */
  #handover: Promise<unknown> = Promise.resolve();

  constructor(parts: ServingParts) {
    this.#parts = parts;
    ({ promise: this.failure, reject: this.fail } = Promise.withResolvers<never>());
    this.failure.catch(() => {});
  }

  get socketsInUse(): number[] {
    return [...this.#alive].flatMap(({ sockets }) => sockets.descriptors);
  }

  /** A sandbox that is ready to serve. Throws, and changes nothing, if none can be had. */
  async launch({ tree, sockets, origin }: Terms, policy: Policy): Promise<Generation> {
    const sandbox = new Sandbox(tree, sockets.descriptors, (news) => this.#hear(news, next));
    const next: Generation = { tree, sockets, origin, sandbox, port: 0, usedHeard: 0, holds: [] };
    this.#alive.add(next);
    const { threshold } = this.#parts;
    const { descriptors } = sandbox;
    const order = {
      type: "bind",
      policy,
      tree,
      threshold,
      descriptors,
      only: sockets.only,
    } as const;
    try {
      const bound = sandbox.ask(order, "bound");
      // One that hangs on a disk would hold up all later edits.
      const answer = await (this.#current ? Promise.race([bound, delay(LAUNCH_TIMEOUT)]) : bound);
      if (!answer) throw new Error(`A new sandbox for ${tree.roots[0]} does not start`);
      next.port = answer.port;
      return next;
    } catch (error) {
      await this.#end(next);
      throw error;
    }
  }

  /** For one that was launched and is not to serve after all. */
  async discard(unused: Generation): Promise<void> {
    await this.#stop(unused, true);
    await this.#end(unused);
  }

  /** Returns the protections in force. */
  async begin(first: Generation, account: Account | undefined): Promise<string[]> {
    this.#adopt(first);
    const order = { type: "serve", account, idleAfter: this.#parts.idleAfter } as const;
    return (await first.sandbox.ask(order, "serving")).protections;
  }

  /** New requests go to `next` from now on. */
  async handOver(next: Generation): Promise<void> {
    const vacancy = this.#vacancy;
    this.#vacancy = undefined;
    await (this.#handover = this.#handOver(next, vacancy?.memory));
    vacancy?.end();
  }

  async isIdle(): Promise<boolean> {
    return this.#retired.size === 0 && (await this.status({ client: "" })).activeTransfers === 0;
  }

  /** Ends the sandbox that serves, which should be idle, and frees its port. `handOver` must follow. */
  async vacate(): Promise<void> {
    const old = this.#current;
    const { promise, resolve: end } = Promise.withResolvers<void>();
    this.#handover = promise;
    old.last = (await old.sandbox.ask({ type: "stop" }, "stopped")).status;
    this.#vacancy = { memory: await this.#retire(old, old), end };
    old.vacated = true;
    this.#retired.add(old);
    await this.#end(old);
  }

  /** With a cause, puts off all new requests. Without, takes them again. */
  suspend(cause?: string): void {
    this.#suspension = cause;
    this.#current.sandbox.tell({ type: "suspend", cause });
  }

  sendPolicy(): void {
    const { sandbox, usedHeard } = this.#current;
    sandbox.tell({ type: "policy", policy: this.#parts.policy(), usedHeard });
  }

  async status(query?: Query): Promise<Status> {
    await this.#handover;
    const past = this.#past;
    const ask = ({ sandbox }: Generation): Promise<Status> =>
      sandbox.ask({ type: "status", query }, "status").then(({ status }) => status);
    const [current, ...retired] = await Promise.all([
      ask(this.#current),
      ...[...this.#retired].map((one) => ask(one).catch(() => one.last)),
    ]);
    const uptimeSeconds = Math.round(performance.now() - this.#startedAt) / 1000;
    return { ...combine(current, retired.filter((one) => !!one), past), uptimeSeconds };
  }

  /** Lets running transfers finish, unless `hurry` resolves first. */
  async stop(hurry: Promise<unknown>): Promise<void> {
    const stopAll = (now: boolean): Promise<unknown> =>
      Promise.all([...this.#alive].map((one) => this.#stop(one, now)));
    await Promise.race([stopAll(false), hurry.then(() => stopAll(true))]);
  }

  /** Returns once no sandbox is left. */
  async end(): Promise<void> {
    await Promise.all([...this.#alive].map((one) => this.#end(one)));
  }

  async #handOver(next: Generation, memory?: Memory): Promise<void> {
    const old = this.#current;
    if (!memory) {
      const earlier = [...this.#retired].map((one) => this.#retire(one, next).catch(() => {}));
      [memory] = await Promise.all([this.#retire(old, next), ...earlier]);
      this.#retired.add(old);
      this.#drain(old);
    }
    this.#adopt(next);
    this.sendPolicy();
    this.suspend(this.#suspension);
    const legacy = { keys: [...this.#owners.keys()], holds: this.#holds(), memory };
    next.sandbox.tell({ type: "serve", idleAfter: this.#parts.idleAfter, legacy });
  }

  async #drain(old: Generation): Promise<void> {
    old.last = (await old.sandbox.ask({ type: "drain" }, "stopped").catch(() => undefined))?.status;
    await this.#end(old);
  }

  /** Has it leave the sockets of `next` alone. */
  async #retire(one: Generation, next: Generation): Promise<Memory> {
    const { sandbox, sockets } = one;
    const kept = sandbox.descriptors.filter((_, at) =>
      !next.sockets.descriptors.includes(sockets.descriptors[at])
    );
    return (await sandbox.ask({ type: "retire", kept }, "retired")).memory;
  }

  #adopt(next: Generation): void {
    this.#current = next;
    next.sandbox.failure.catch((error: unknown) =>
      next === this.#current && !next.vacated && this.fail(error)
    );
  }

  #holds(): Held[] {
    return [...this.#retired].flatMap(({ holds }) => holds);
  }

  #hear(news: News, from: Generation): void {
    switch (news.type) {
      case "packet":
        return this.#owners.get(news.key)?.sandbox.tell(news);
      case "finishing":
        return news.keys.forEach((key) => this.#owners.set(key, from));
      case "released":
        return this.#release(news.key, from);
      case "holds":
        from.holds = news.holds;
        return this.#passHolds();
      case "ended":
        return this.#pass(() => news);
      case "aliasUsed":
        from.usedHeard++;
        this.#parts.onAliasUsed(news.alias);
        return from === this.#current ? undefined : this.sendPolicy();
    }
    from.origin?.hear(news, from.sandbox);
    this.#parts.onNews(news, from.sandbox);
  }

  /** In the middle of a handover, it waits for the sandbox that is about to serve. */
  #pass(passed: () => Passed): void {
    this.#handover.then(() => this.#current.sandbox.tell(passed()), () => {});
  }

  #passHolds(): void {
    this.#pass(() => ({ type: "holds", holds: this.#holds() }));
  }

  #release(key: PeerKey, from: Generation): void {
    if (this.#owners.get(key) !== from) return;
    this.#owners.delete(key);
    for (const { sandbox } of [this.#current, ...this.#retired]) {
      sandbox.tell({ type: "released", key });
    }
  }

  async #stop({ sandbox }: Generation, now: boolean): Promise<void> {
    const stopped = sandbox.ask({ type: now ? "abort" : "stop" }, "stopped").catch(() => {});
    await Promise.race([stopped, delay((now ? 0 : STOP_GRACE) + STOP_TIMEOUT)]);
  }

  async #end(old: Generation): Promise<void> {
    for (const key of this.#owners.keys()) this.#release(key, old);
    if (this.#retired.delete(old)) {
      if (old.last) this.#past = this.#past.and(old.last);
      this.#passHolds();
    }
    await old.sandbox.end();
    this.#alive.delete(old);
    this.#parts.onEnded();
  }
}
