import { delay } from "@std/async/delay";
import type { Child } from "../support/child.ts";
import { Namespace } from "../support/namespace.ts";
import { layLink, NEAR_END, packetsSentBy } from "../support/link.ts";
import { STOCK_CLIENTS } from "../support/stock_clients.ts";
import { noise } from "../support/random.ts";
import { Scratch } from "../support/scratch.ts";
import { attempt, exists, run, script } from "../support/shell.ts";
import { cpuSecondsOf, machineCpuSeconds, megabytesOf } from "../support/usage.ts";
import type { Companion, Contender } from "./contenders.ts";
import { addFailures, countFailures, type Failures, judgeCopy } from "./failures.ts";
import type { Flood } from "./flood.ts";
import type { Load, LoadResult } from "./load.ts";
import { FILE_SETTLING, type RunningServer, startServer } from "./server.ts";
import type { Workload } from "./workloads.ts";

export interface Sample extends Failures {
  /** Of the transfers that were right. */
  megabytesPerSecond: number;
  /** The same for the untimed downloads before them, if any. */
  warmUpMegabytesPerSecond?: number;
  /** The share of the time for which the load generator had work. */
  clientBusy?: number;
  cpuMsPerMegabyte: number;
  peakMegabytes: number;
  /** Packets that the server sent into the link, for each block of 512 bytes. */
  copies: number;
  /** Requests that its origin has had so far. */
  fetches?: number;
}

type Work = Failures & { seconds: number; right: number; warmUpSeconds?: number; busy?: number };

/** No further run starts after this long. On a lossy link one run of a peer can take minutes. */
const REPEAT_FOR = 20_000;
const FLOOD_HEAD_START = 800;
const MEMORY_POLL = 250;

/** One contender's server for one workload, with hosts and a link of its own. */
class Lane {
  readonly samples: Sample[] = [];
  finished = false;
  #spent = 0;
  readonly #contender: Contender;
  readonly #workload: Workload;
  readonly #scratch: Scratch;
  readonly #server: Namespace;
  readonly #client: Namespace;
  #wire: Child | undefined;
  #companion: Companion | undefined;
  #process: RunningServer | undefined;

  constructor(contender: Contender, workload: Workload, scratch: Scratch, hosts: Namespace[]) {
    this.#contender = contender;
    this.#workload = workload;
    this.#scratch = scratch;
    [this.#server, this.#client] = hosts;
  }

  get #isPeer(): boolean {
    return this.#contender.kind === "peer";
  }

  /** Loopback workloads get the link too, as tftpd-hpa will not start on a host without one. */
  async start(): Promise<void> {
    const contender = this.#contender;
    const { link = { rtt: 0 }, flags = [], peers } = this.#workload;
    const spared = this.#isPeer && peers === "on a clean link";
    this.#wire = await layLink(this.#server, this.#client, spared ? { rtt: link.rtt } : link);
    this.#companion = await contender.beside?.(this.#server, this.#scratch);
    this.#process = await startServer(contender, {
      host: this.#server,
      site: this.#scratch,
      flags,
    });
  }

  async run(): Promise<void> {
    const startedAt = performance.now();
    this.samples.push(await this.#sample(this.#process!.pid));
    this.#spent += performance.now() - startedAt;
    // A server that has lost clients goes on resending to them, at the cost of those who follow.
    this.finished = this.#spent > REPEAT_FOR || this.samples.at(-1)!.failures > 0 ||
      this.#workload.flood !== undefined;
    if (this.finished) await this[Symbol.asyncDispose]();
  }

  async #sample(pid: number): Promise<Sample> {
    const { load, flood, peerSize } = this.#workload;
    const short = this.#isPeer && peerSize !== undefined;
    const size = short ? peerSize : this.#workload.size;
    const sentBefore = packetsSentBy(this.#server);
    // The machine's total, because tftpd-hpa's workers end without leaving their time to anyone.
    const serverCpu = (): number =>
      machineCpuSeconds() - cpuSecondsOf(Deno.pid) - cpuSecondsOf(this.#wire!.pid);
    let peakMegabytes = 0;
    const watchMemory = (): number =>
      peakMegabytes = Math.max(peakMegabytes, megabytesOf(pid, "VmHWM"));
    const watcher = setInterval(watchMemory, MEMORY_POLL);
    const cpuBefore = serverCpu();
    const work = load
      ? this.#generateLoad(load)
      : flood
      ? this.#flood(flood)
      : this.#runStockClient(short ? "short" : "file");
    const result = await work.finally(() => clearInterval(watcher));
    const cpuSeconds = Math.max(0, serverCpu() - cpuBefore);
    const { seconds, right, warmUpSeconds } = result;
    return {
      megabytesPerSecond: right * size / 1e6 / seconds,
      warmUpMegabytesPerSecond: load?.warmUp
        ? load.warmUp * size / 1e6 / warmUpSeconds!
        : undefined,
      ...addFailures([result]),
      clientBusy: result.busy,
      cpuMsPerMegabyte: cpuSeconds * 1e9 / ((right + (load?.warmUp ?? 0)) * size),
      peakMegabytes: watchMemory(),
      fetches: this.#companion?.fetches?.(),
      copies: (packetsSentBy(this.#server) - sentBefore) / (Math.floor(size / 512) + 1),
    };
  }

  async #generateLoad(shape: NonNullable<Workload["load"]>): Promise<LoadResult> {
    const load: Load = {
      ...shape,
      port: 69,
      name: "file",
      original: `${this.#scratch.path}/root/file`,
    };
    return JSON.parse(
      await run(this.#server.inside(script("scripts/bench/load.ts", JSON.stringify(load)))),
    );
  }

  /** A real client has to be served while it lasts. */
  async #flood(shape: Omit<Flood, "names">): Promise<Work> {
    const order = JSON.stringify({ ...shape, names: ["file"] } satisfies Flood);
    const flood = run(this.#server.inside(script("scripts/bench/flood.ts", order)));
    const during = delay(FLOOD_HEAD_START).then(() => this.#runStockClient("file"));
    const [work, perSecond] = await Promise.all([during, flood]);
    if (Number(perSecond) < 0.9 * shape.perSecond) {
      console.error(`  The flood reached only ${perSecond} requests a second`);
    }
    return work;
  }

  async #runStockClient(original: string): Promise<Work> {
    const { path } = this.#scratch;
    const { upload, client = "tftp-hpa" } = this.#workload.link ?? {};
    const name = `copy${this.#process!.pid}`;
    const copy = upload ? `root/${name}` : name;
    const where = { host: NEAR_END, port: 69 };
    const command = upload
      ? STOCK_CLIENTS[client].put({ ...where, name, file: `${path}/root/${original}` })
      : STOCK_CLIENTS[client].get({ ...where, name: original, file: `${path}/${copy}` });
    const startedAt = performance.now();
    const finished = await attempt(this.#client.inside(command));
    const seconds = (performance.now() - startedAt) / 1000;
    // The peers acknowledge an upload before they have written its end.
    if (upload) await delay(MEMORY_POLL);
    const isMade = exists(`${path}/${copy}`);
    const got = isMade ? this.#scratch.read(copy) : new Uint8Array();
    if (isMade) Deno.removeSync(`${path}/${copy}`);
    const failed = countFailures([
      judgeCopy(finished, got, this.#scratch.read(`root/${original}`)),
    ]);
    return { ...failed, seconds, right: 1 - failed.failures };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#process?.[Symbol.asyncDispose]();
    await this.#wire?.stop();
    await this.#companion?.[Symbol.asyncDispose]();
  }
}

/** The contenders take turns, so that a machine whose speed drifts treats them alike. */
export async function measure(
  workload: Workload,
  contenders: Contender[],
  runs: number,
): Promise<Map<Contender, Sample[]>> {
  await using stack = new AsyncDisposableStack();
  const scratch = stack.use(
    new Scratch({
      "root/file": noise(workload.size),
      "root/short": noise(workload.peerSize ?? 0),
    }),
  );
  for (let nth = 0; nth < (workload.otherFiles ?? 0); nth++) {
    Deno.createSync(`${scratch.path}/root/SEP${nth.toString(16).padStart(12, "0")}.cnf.xml`)
      .close();
  }
  const host = async (): Promise<Namespace> => stack.use(await Namespace.create());
  const lanes = new Map<Contender, Lane>();
  const turns = new Map<unknown, Lane[]>();
  for (const contender of contenders) {
    const lane = stack.use(new Lane(contender, workload, scratch, [await host(), await host()]));
    lanes.set(contender, lane);
    const turn = workload.peers === "together" && contender.kind === "peer" ? "peers" : contender;
    turns.set(turn, [...turns.get(turn) ?? [], lane]);
    await lane.start();
  }
  await delay(FILE_SETTLING);
  for (let round = 0; round < runs; round++) {
    for (const turn of turns.values()) {
      await Promise.all(turn.filter(({ finished }) => !finished).map((lane) => lane.run()));
    }
  }
  return new Map([...lanes].map(([contender, { samples }]) => [contender, samples]));
}
