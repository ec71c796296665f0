import { delay } from "@std/async/delay";
import type { Alias } from "../config/mod.ts";
import { Recorder } from "../observe/mod.ts";
import { diskAbilities, dropPrivileges, type Seal, tryLibc } from "../platform/mod.ts";
import { Server } from "../server/mod.ts";
import { BaseDir, Storage } from "../storage/mod.ts";
import { plural, UserError } from "../system/mod.ts";
import { Interfaces, openTransport, type Transport, transportOver } from "../transport/mod.ts";
import { EventBatch } from "./event_batch.ts";
import type { Order, Report, Tree } from "./messages.ts";
import { OriginFiles } from "./origin_files.ts";

type OrderOf<Type> = Extract<Order, { type: Type }>;

interface Built {
  server: Server;
  transport: Transport;
  storage: Storage;
  recorder: Recorder;
  tree: Tree;
  origin: OriginFiles | undefined;
}

const SHUTDOWN_GRACE = 3000;
/** tftpd-hpa's init script starts the next server a second after it stopped the last. */
const HPA_SHUTDOWN_GRACE = 400;
const FIRST_UNPRIVILEGED_PORT = 1024;
const IDLE_POLL = 200;

/** What runs inside the sandbox: it builds the server and carries out the supervisor's orders. */
export class Service {
  readonly #report: (report: Report) => void;
  readonly #seal: Seal;
  readonly #events: EventBatch;
  #built!: Built;
  /** Used one-time aliases that the supervisor may not have heard of, and how many came before. */
  #used: Alias[] = [];
  #usedBefore = 0;
  #retired = false;
  #grace = SHUTDOWN_GRACE;

  constructor(report: (report: Report) => void, seal: Seal) {
    this.#report = report;
    this.#seal = seal;
    this.#events = new EventBatch(report);
  }

  async obey(order: Order): Promise<void> {
    try {
      if (order.type === "bind") await this.#bind(order);
      else await this.#carryOut(order, this.#built);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.#report({ type: "fatal", message: error.message });
    }
  }

  async #carryOut(order: Order, { server, recorder, origin }: Built): Promise<void> {
    switch (order.type) {
      case "serve":
        return this.#serve(order);
      case "policy":
        this.#used = this.#used.slice(order.usedHeard - this.#usedBefore);
        this.#usedBefore = order.usedHeard;
        return server.setPolicy(order.policy, this.#used);
      case "status":
        return this.#report({ type: "status", status: server.status(order.query) });
      case "suspend":
        return void (server.suspension = order.cause);
      case "retire": {
        this.#retired = true;
        const keys = server.retire((key) => this.#report({ type: "released", key }));
        return this.#report({ type: "retired", legacy: { keys, totals: recorder.totals } });
      }
      case "packet":
        return server.onPassedPacket(Uint8Array.from(order.bytes), order.key);
      case "released":
        return void server.inherited?.keys.delete(order.key);
      case "drain":
        while (server.idleFor === 0) await delay(IDLE_POLL);
        return await this.#stop();
      case "stop":
        return await this.#stop();
      default:
        return origin!.hear(order);
    }
  }

  async #bind({ policy, tree, threshold, descriptors }: OrderOf<"bind">): Promise<void> {
    const recorder = new Recorder(threshold, (entry) => this.#events.addEntry(entry));
    if (policy.settings.hpa) this.#grace = HPA_SHUTDOWN_GRACE;
    const onWarning = (message: string): void => recorder.log("warn", message);
    const libc = tryLibc();
    const interfaces = new Interfaces(libc);
    const storage = new Storage(new BaseDir(tree.roots, diskAbilities(libc), tree.reach));
    const transport = descriptors.length > 0
      ? transportOver(descriptors)
      : await openTransport("portable", { ...policy.settings, onWarning }, interfaces);
    const origin = tree.reach.originCache ? new OriginFiles(this.#report, storage) : undefined;
    const server = new Server({
      origin,
      transport,
      interfaces,
      storage,
      recorder,
      policy,
      onClientSeen: (address) => this.#events.addClient(address),
      onAliasUsed: (alias) => {
        this.#used.push(alias);
        this.#report({ type: "aliasUsed", alias });
      },
    });
    this.#built = { server, transport, storage, recorder, tree, origin };
    await server.ready;
    this.#report({ type: "bound", port: transport.port });
  }

  #serve({ account, legacy, idleAfter }: OrderOf<"serve">): void {
    const { server, transport, storage, recorder, tree } = this.#built;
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
    if (legacy) {
      Object.assign(recorder.totals, legacy.totals);
      server.inherited = {
        keys: new Set(legacy.keys),
        pass: (bytes, key) => this.#report({ type: "packet", key, bytes: [...bytes] }),
      };
    }
    if (idleAfter !== undefined) this.#reportIdleAfter(idleAfter);
    transport.start(server);
    this.#report({ type: "serving", protections });
  }

  async #reportIdleAfter(time: number): Promise<void> {
    const { server, transport } = this.#built;
    while (server.idleFor < time) await delay(time - server.idleFor + 1);
    if (this.#retired) return;
    // At once, so that the next request stays in the socket for whoever starts us again.
    transport.retire?.();
    this.#report({ type: "idle" });
  }

  async #stop(): Promise<void> {
    await this.#built.server.stop(this.#grace);
    this.#events.flush();
    this.#report({ type: "stopped" });
  }
}
