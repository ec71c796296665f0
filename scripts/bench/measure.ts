import { Buffer } from "node:buffer";
import { delay } from "@std/async/delay";
import { Child, until } from "../support/child.ts";
import { Namespace } from "../support/namespace.ts";
import { noise } from "../support/random.ts";
import { Scratch } from "../support/scratch.ts";
import { attempt, exists, run, script } from "../support/shell.ts";
import { cpuSecondsOf, machineCpuSeconds, megabytesOf } from "../support/usage.ts";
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
const REPEAT_FOR = 25_000;
const MEMORY_POLL = 250;
/** wvtftpd does not share a file between requests until its timestamps are this old. */
const FILE_SETTLING = 2100;

/** The file, the hosts and the link of one workload, on which each contender takes its turn. */
export class Course {
  readonly #workload: Workload;
  readonly #file: Uint8Array;
  readonly #scratch: Scratch;
  readonly #server: Namespace;
  readonly #client: Namespace;
  #wire: Child | undefined;

  private constructor(workload: Workload, [server, client]: Namespace[]) {
    this.#workload = workload;
    this.#file = noise(workload.size);
    this.#scratch = new Scratch({ "root/file": this.#file });
    this.#server = server;
    this.#client = client;
  }

  static async create(workload: Workload): Promise<Course> {
    const course = new Course(workload, [await Namespace.create(), await Namespace.create()]);
    await course.#connect(workload.link ?? { rtt: 0 });
    await delay(FILE_SETTLING);
    return course;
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

  /** Starts the server afresh, runs the workload up to `runs` times, and stops it. */
  async measure(contender: Contender, runs: number): Promise<Sample[]> {
    const { path } = this.#scratch;
    this.#scratch.write("empty.conf", "");
    const command = contender.command(`${path}/root`, this.#workload.flags ?? []);
    const logged = ["sh", "-c", `exec "$@" >${path}/log 2>&1`, "sh", ...command];
    const listening = (): Promise<string> => this.#server.sh("ss -Huln sport = :69");
    await until(() => "the last server's workers to end", async () => !await listening());
    await using server = new Child(this.#server.inside(logged));
    await until(
      () => `${contender.name} to listen:\n${this.#scratch.text("log")}`,
      listening,
    );
    await delay(MEMORY_POLL);
    const samples: Sample[] = [];
    const end = performance.now() + REPEAT_FOR;
    while (samples.length < runs && performance.now() < end) {
      samples.push(await this.#sample(server.pid));
    }
    return samples;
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
    const right = Buffer.compare(this.#scratch.read(copy), this.#file) === 0;
    Deno.removeSync(`${path}/${copy}`);
    return { seconds, failures: right ? 0 : 1 };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#wire?.stop();
    await this.#server[Symbol.asyncDispose]();
    await this.#client[Symbol.asyncDispose]();
    this.#scratch[Symbol.dispose]();
  }
}
