import { noise } from "../../support/random.ts";
import type { Files, Scratch } from "../../support/scratch.ts";
import { attempt, exists } from "../../support/shell.ts";
import { STOCK_CLIENTS } from "../../support/stock_clients.ts";
import type { Contender } from "../contenders.ts";
import { addFailures, countFailures, type Failures, judgeCopy } from "../failures.ts";
import { buildTestbed, type Site } from "./testbed.ts";
import { BLOCK_OVERHEAD, bytesPerSecondOf, type Crowd, fileSizeOf } from "./workloads.ts";

export interface CrowdSample extends Failures {
  seconds: number;
  /** The share of the link's rate that carried the right downloads, each block once, with headers. */
  use: number;
  /** The run's time for each byte asked for, since a peer's file may be shorter. */
  secondsPerByte: number;
  packetsPerBlock: number;
  /** Among the right downloads. NaN if there was none. */
  slowestOverFastest: number;
}

interface Work extends Failures {
  seconds: number;
  blocks: number;
  times?: { fastest: number; slowest: number };
}

/** In ms. A download that has not ended by then has timed out. */
const DEADLINE = 60_000;

export function filesFor(crowd: Crowd): Files {
  return {
    "root/file": noise(fileSizeOf(crowd, false)),
    "root/peer": noise(fileSizeOf(crowd, true)),
  };
}

async function generateLoad(crowd: Crowd, site: Site, name: string): Promise<Work> {
  const { clients, blksize, windowsize, late } = crowd;
  const options = { blksize: `${blksize}`, ...windowsize ? { windowsize: `${windowsize}` } : {} };
  const result = await site.download({ name, clients, options, late, stopAfter: DEADLINE });
  const unfinished = countFailures(Array(result.unfinished).fill("timeouts"));
  return { ...result, ...addFailures([result, unfinished]) };
}

async function runCurls(
  { clients, blksize }: Crowd,
  site: Site,
  { files, name }: { files: Scratch; name: string },
): Promise<Work> {
  const startedAt = performance.now();
  const runs = await Promise.all(Array.from({ length: clients }, async (_, client) => {
    const file = `${files.path}/copy${site.host.pid}-${client}`;
    const finished = await attempt(site.host.inside([
      ...STOCK_CLIENTS.curl.get({ host: site.ends.near, port: 69, name, file }),
      ...["--interface", site.addressOf(client), "--tftp-blksize", `${blksize}`],
      ...["--write-out", "%{time_total}"],
    ]));
    return { file, finished };
  }));
  const seconds = (performance.now() - startedAt) / 1000;
  const original = files.read(`root/${name}`);
  let blocks = 0;
  const outcomes = runs.map(({ file, finished }) => {
    const copy = exists(file) ? Deno.readFileSync(file) : new Uint8Array();
    blocks += Math.floor(copy.length / blksize) + Number(copy.length === original.length);
    return judgeCopy(finished, copy, original);
  });
  const took = runs.filter((_, at) => outcomes[at] === "right").map(({ finished }) =>
    Number(finished.stdout)
  );
  const times = { fastest: Math.min(...took), slowest: Math.max(...took) };
  return { ...countFailures(outcomes), seconds, blocks, times };
}

export async function runCrowd(
  crowd: Crowd,
  contender: Contender,
  files: Scratch,
): Promise<CrowdSample> {
  const { clients, link, blksize } = crowd;
  const isPeer = contender.kind === "peer";
  const name = isPeer ? "peer" : "file";
  const size = fileSizeOf(crowd, isPeer);
  await using testbed = await buildTestbed(contender, files, [link]);
  const [site] = testbed.sites;
  const work =
    await (crowd.curl ? runCurls(crowd, site, { files, name }) : generateLoad(crowd, site, name));
  const { seconds, failures, blocks, times } = work;
  const bytesOnLink = size + (Math.floor(size / blksize) + 1) * BLOCK_OVERHEAD;
  return {
    ...addFailures([work]),
    seconds,
    use: (clients - failures) * bytesOnLink / seconds / bytesPerSecondOf(link),
    secondsPerByte: seconds / (clients * size),
    // Each client is owed one OACK, which is no block.
    packetsPerBlock: (site.packetsSent() - clients) / blocks,
    slowestOverFastest: times ? times.slowest / times.fastest : NaN,
  };
}
