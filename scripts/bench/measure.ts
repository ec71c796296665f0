import { Buffer } from "node:buffer";
import { delay } from "@std/async/delay";
import { Child, until } from "../support/child.ts";
import { Namespace } from "../support/namespace.ts";
import { noise } from "../support/random.ts";
import { Scratch } from "../support/scratch.ts";
import { attempt, exists, run, script } from "../support/shell.ts";
import { cpuSecondsOf, familyOf, machineCpuSeconds, megabytesOf } from "../support/usage.ts";
import type { Contender } from "./contenders.ts";
import type { Load, LoadResult } from "./load.ts";
import type { Workload } from "./workloads.ts";

export interface Sample {
  /** Of the transfers that were right. */
  megabytesPerSecond: number;
  failures: number;
  cpuMsPerMegabyte: number;
  peakMegabytes: number;
}

const SERVER = "198.51.100.1";
const CLIENT = "198.51.100.2";
/** No further run starts after this long. On a lossy link one run of a peer can take minutes. */
const REPEAT_FOR = 20_000;
const MEMORY_POLL = 250;
/** wvtftpd does not share a file between requests until its timestamps are this old. */
const FILE_SETTLING = 2100;

/** tftpd-hpa's workers would outlive it. */
function stopFamily(pid: number): void {
  for (const member of familyOf(pid)) {
    try {
      Deno.kill(member, "SIGKILL");
    } catch {
      // It has ended by itself.
    }
  }
}

/** One contender's server for one workload, with hosts and a link of its own. */
class Lane {
  readonly samples: Sample[] = [];
  finished = false;
  #spent = 0;
  readonly #workload: Workload;
  readonly #scratch: Scratch;
  readonly #server: Namespace;
  readonly #client: Namespace;
  #wire: Child | undefined;
  #process: Child | undefined;

  constructor(workload: Workload, scratch: Scratch, [server, client]: Namespace[]) {
    this.#workload = workload;
    this.#scratch = scratch;
    this.#server = server;
    this.#client = client;
  }

  /** Loopback workloads get the link too, as tftpd-hpa will not start on a host without one. */
  async #connect({ rtt, loss = 0 }: { rtt: number; loss?: number }): Promise<void> {
    const wire = script("scripts/bench/wire.ts", "near", "far", String(rtt), String(loss));
    this.#wire = new Child(this.#server.inside(wire));
    await this.#wire.says(/ready/);
    const up = (device: string, address: string): string =>
      `ip address add ${address}/24 dev ${device} && ip link set ${device} up`;
    await this.#server.sh(`ip link set far netns ${this.#client.pid}`, up("near", SERVER));
    await this.#client.sh(up("far", CLIENT));
  }

  async start(contender: Contender): Promise<void> {
    const { link = { rtt: 0 }, flags = [] } = this.#workload;
    await this.#connect(link);
    const log = this.#scratch.write(`${contender.name}.log`, "");
    const command = contender.command(`${this.#scratch.path}/root`, flags);
    this.#process = new Child(
      this.#server.inside(["sh", "-c", 'exec "$@" >"$0" 2>&1', log, ...command]),
    );
    await until(
      () => `${contender.name} to listen:\n${Deno.readTextFileSync(log)}`,
      () => this.#server.sh("ss -Huln sport = :69"),
    );
  }

  async run(): Promise<void> {
    const startedAt = performance.now();
    this.samples.push(await this.#sample(this.#process!.pid));
    this.#spent += performance.now() - startedAt;
    // A server that has lost clients goes on resending to them, at the cost of those who follow.
    this.finished = this.#spent > REPEAT_FOR || this.samples.at(-1)!.failures > 0;
    if (this.finished) await this[Symbol.asyncDispose]();
  }

  async #sample(pid: number): Promise<Sample> {
    const { size, load } = this.#workload;
    // The machine's total, because tftpd-hpa's workers end without leaving their time to anyone.
    const serverCpu = (): number =>
      machineCpuSeconds() - cpuSecondsOf(Deno.pid) - cpuSecondsOf(this.#wire!.pid);
    let peakMegabytes = 0;
    const watchMemory = (): number =>
      peakMegabytes = Math.max(peakMegabytes, megabytesOf(pid, "VmHWM"));
    const watcher = setInterval(watchMemory, MEMORY_POLL);
    const cpuBefore = serverCpu();
    const { seconds, failures } = await (load ? this.#generateLoad(load) : this.#runStockClient())
      .finally(() => clearInterval(watcher));
    const cpuSeconds = Math.max(0, serverCpu() - cpuBefore);
    const right = (load?.downloads ?? 1) - failures;
    return {
      megabytesPerSecond: right * size / 1e6 / seconds,
      failures,
      cpuMsPerMegabyte: cpuSeconds * 1e9 / ((right + (load?.warmUp ?? 0)) * size),
      peakMegabytes: watchMemory(),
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

  async #runStockClient(): Promise<LoadResult> {
    const { path } = this.#scratch;
    const upload = this.#workload.link!.upload;
    const copy = upload ? "root/copy" : "copy";
    const order = upload ? ["put", `${path}/root/file`, "copy"] : ["get", "file", `${path}/copy`];
    const startedAt = performance.now();
    await attempt(this.#client.inside(["tftp", "-m", "binary", SERVER, "-c", ...order]));
    const seconds = (performance.now() - startedAt) / 1000;
    // The peers acknowledge an upload before they have written its end.
    if (upload) await delay(MEMORY_POLL);
    if (!exists(`${path}/${copy}`)) return { seconds, failures: 1 };
    const right = Buffer.compare(this.#scratch.read(copy), this.#scratch.read("root/file")) === 0;
    Deno.removeSync(`${path}/${copy}`);
    return { seconds, failures: right ? 0 : 1 };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#process && this.#process.code === undefined) stopFamily(this.#process.pid);
    await this.#process?.exited;
    await this.#wire?.stop();
  }
}

/** The contenders take turns, so that a machine whose speed drifts treats them alike. */
export async function measure(
  workload: Workload,
  contenders: Contender[],
  runs: number,
): Promise<Map<Contender, Sample[]>> {
  await using stack = new AsyncDisposableStack();
  const scratch = stack.use(new Scratch({ "root/file": noise(workload.size), "empty.conf": "" }));
  const host = async (): Promise<Namespace> => stack.use(await Namespace.create());
  const lanes = new Map<Contender, Lane>();
  for (const contender of contenders) {
    lanes.set(contender, stack.use(new Lane(workload, scratch, [await host(), await host()])));
    await lanes.get(contender)!.start(contender);
  }
  await delay(FILE_SETTLING);
  for (let round = 0; round < runs; round++) {
    for (const lane of lanes.values()) {
      if (!lane.finished) await lane.run();
    }
  }
  return new Map([...lanes].map(([contender, { samples }]) => [contender, samples]));
}
