import { delay } from "@std/async/delay";
import type { Alias } from "../config/mod.ts";
import { Recorder } from "../observe/mod.ts";
import { RUNS_FROM_SOURCE } from "../platform/kept_code.ts";
import { closeKeptOpen } from "../platform/libc.ts";
import { diskAbilities, dropPrivileges, type Seal, tryLibc } from "../platform/mod.ts";
import { giveUpRightToRead } from "../platform/right_to_read.ts";
import { Server } from "../server/mod.ts";
import { BaseDir, Storage } from "../storage/mod.ts";
import { NearNames } from "../storage/reading/near_names.ts";
import { plural, UserError } from "../system/mod.ts";
import { FIRST_UNPRIVILEGED_PORT } from "../transport/bind.ts";
import { tryMacTable } from "../transport/linux/mac_table.ts";
import { ListenFilter } from "../transport/listen_filter.ts";
import {
  Interfaces,
  openTransport,
  type Receiver,
  type Transport,
  transportOver,
} from "../transport/mod.ts";
import { enterTree } from "./enter_tree.ts";
import { EventBatch } from "./event_batch.ts";
import { HostsGate } from "./hosts_gate.ts";
import { type Order, type Report, STOP_GRACE, type Tree } from "./messages.ts";
import { OriginFiles } from "./origin_files.ts";
import { Succession } from "./succession.ts";

type OrderOf<Type> = Extract<Order, { type: Type }>;

interface Built {
  server: Server;
  receiver: Receiver;
  succession: Succession;
  transport: Transport;
  storage: Storage;
  recorder: Recorder;
  tree: Tree;
  origin: OriginFiles | undefined;
}

/** tftpd-hpa's init script starts the next server a second after it stopped the last. */
const HPA_STOP_GRACE = 400;
const IDLE_POLL = 200;
/** The throughput of its last second is counted within this many ms. */
const LAST_SAMPLE = 1100;

/** What runs inside the sandbox: it builds the server and carries out the supervisor's orders. */
export class Service {
  readonly #report: (report: Report) => void;
  readonly #seal: Seal;
  readonly #events: EventBatch;
  readonly #hosts: HostsGate;
  #built!: Built;
  /** Used one-time aliases that the supervisor may not have heard of, and how many came before. */
  #used: Alias[] = [];
  #usedBefore = 0;
  readonly #hurry = new AbortController();
  #stopping: Promise<void> | undefined;
  #grace = STOP_GRACE;

  constructor(report: (report: Report) => void, seal: Seal) {
    this.#report = report;
    this.#seal = seal;
    this.#events = new EventBatch(report);
    this.#hosts = new HostsGate(report);
  }

  async obey(order: Order): Promise<void> {
    try {
      if (order.type === "bind") await this.#bind(order);
      else await this.#carryOut(order, this.#built);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      closeKeptOpen();
      this.#report({ type: "fatal", message: error.message });
    }
  }

  async #carryOut(
    order: Exclude<Order, { type: "bind" }>,
    { server, recorder, succession, origin }: Built,
  ): Promise<void> {
    switch (order.type) {
      case "serve":
        return this.#serve(order);
      case "policy":
        this.#used = this.#used.slice(order.usedHeard - this.#usedBefore);
        this.#usedBefore = order.usedHeard;
        recorder.configure(order.policy.settings);
        return server.setPolicy(order.policy, this.#used);
      case "status":
        return this.#report({ type: "status", status: server.status(order.query) });
      case "verdict":
        return this.#hosts.onVerdict(order);
      case "suspend":
        return void (server.suspension = order.cause);
      case "retire":
        return this.#report({ type: "retired", memory: succession.retire(order.kept) });
      case "packet":
      case "released":
      case "holds":
      case "ended":
        return succession.hear(order);
      case "drain":
        while (server.idleFor < LAST_SAMPLE || succession.passesPackets) await delay(IDLE_POLL);
        return await (this.#stopping ??= this.#stop());
      case "abort":
      case "stop":
        if (order.type === "abort") this.#hurry.abort();
        return await (this.#stopping ??= this.#stop());
      default:
        return origin!.hear(order);
    }
  }

  async #bind({ policy, tree, threshold, descriptors, only }: OrderOf<"bind">): Promise<void> {
    // An edit may name a map when the server's user cannot read this.
    if (RUNS_FROM_SOURCE && policy.settings.user) await import("../resolver/name_map.ts");
    if (policy.settings.hpa) giveUpRightToRead();
    tree = await enterTree(tree, policy);
    const recorder = new Recorder(threshold, (entry) => this.#events.addEntry(entry));
    if (policy.settings.hpa) this.#grace = HPA_STOP_GRACE;
    const onWarning = (message: string): void => recorder.log("warn", message);
    const libc = tryLibc();
    const interfaces = new Interfaces(libc);
    const storage = new Storage(new BaseDir(tree.roots, diskAbilities(libc), tree.reach));
    recorder.configure(policy.settings);
    recorder.hintWith(new NearNames(storage.base));
    const transport = descriptors.length > 0
      ? transportOver(descriptors)
      : await openTransport("portable", { ...policy.settings, onWarning }, interfaces);
    const origin = tree.reach.originCache ? new OriginFiles(this.#report, storage) : undefined;
    const server = new Server({
      origin,
      hosts: this.#hosts,
      transport,
      interfaces,
      macTable: tryMacTable(libc),
      storage,
      recorder,
      policy,
      onClientSeen: (address) => this.#events.addClient(address),
      onAliasUsed: (alias) => {
        this.#used.push(alias);
        this.#report({ type: "aliasUsed", alias });
      },
    });
    const receiver = only ? new ListenFilter(server, only, interfaces) : server;
    const succession = new Succession(server, recorder, this.#report);
    this.#built = { server, receiver, succession, transport, storage, recorder, tree, origin };
    await server.ready;
    this.#report({ type: "bound", port: transport.port });
  }

  #serve({ account, legacy, idleAfter }: OrderOf<"serve">): void {
    const { receiver, succession, transport, storage, recorder, tree } = this.#built;
    if (account) {
      dropPrivileges(account, transport.bindsLater && transport.port < FIRST_UNPRIVILEGED_PORT);
    }
    const protections = this.#seal((message) => legacy || recorder.log("warn", message));
    if (tree.writable) {
      storage.sweep(Date.now()).then((count) => {
        if (count > 0) {
          recorder.log(
            "info",
            `Removed ${plural(count, "unfinished upload")} left by an earlier run`,
          );
        }
      });
    }
    if (legacy) succession.inherit(legacy);
    if (idleAfter !== undefined) this.#reportIdleAfter(idleAfter);
    transport.start(receiver);
    this.#report({ type: "serving", protections });
  }

  async #reportIdleAfter(time: number): Promise<void> {
    const { server, succession, transport } = this.#built;
    while (server.idleFor < time || succession.passesPackets) {
      await delay(Math.max(time - server.idleFor + 1, IDLE_POLL));
    }
    if (succession.retired) return;
    // At once, so that the next request stays in the socket for whoever starts us again.
    transport.retire?.();
    this.#report({ type: "idle" });
  }

  async #stop(): Promise<void> {
    const { server, transport, recorder } = this.#built;
    await server.stop(this.#grace, this.#hurry.signal);
    await Promise.all([transport.close(), recorder.flush()]);
    closeKeptOpen();
    this.#events.flush();
    this.#report({ type: "stopped", status: server.status({ client: "" }) });
  }
}
