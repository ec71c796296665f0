// Rows about one download while something else happens: to a neighbour, on its link, or to its path.
import { delay } from "@std/async/delay";
import { Child } from "../../support/child.ts";
import { ETHERNET_OVERHEAD } from "../../support/link.ts";
import type { Scratch } from "../../support/scratch.ts";
import { script } from "../../support/shell.ts";
import type { Contender } from "../contenders.ts";
import { addFailures, type Failures } from "../failures.ts";
import type { LoadResult } from "../load.ts";
import { type Progress, speedBetween } from "../progress.ts";
import { buildTestbed, type Site } from "./testbed.ts";
import { type Bottleneck, bytesPerSecondOf, describeLink } from "./workloads.ts";

export interface ScenarioSample extends Failures {
  /** One for each of the scenario's `figures`. */
  values: number[];
}

export interface Figure {
  title: string;
  /** A `share` is shown in percent. A `speed` is in bytes a second, and shown over dnsmasq's. */
  kind: "share" | "speed";
  /** The least that we aim for. */
  target: number;
}

export interface Scenario {
  /** For `--only`. */
  id: string;
  title: string;
  /** Of `root/file`: more than the link can carry in the time, so that no download ends. */
  size: number;
  figures: Figure[];
  run(contender: Contender, files: Scratch): Promise<ScenarioSample>;
}

/** The part of a download that is timed, in ms from its request. */
type Span = [from: number, to: number];

interface Timed extends LoadResult {
  speed: number;
  /** The span, by the wall clock. */
  during: Span;
}

const LAN: Bottleneck = { rate: 100, rtt: 1, queue: 64 };
const CHOKED: Bottleneck = { rate: 2, rtt: 50, queue: 50 };
const CHOKED_CLIENTS = 100;
const LAN_SPAN: Span = [500, 2500];
const WAN: Bottleneck = { rate: 20, rtt: 10, queue: 64 };
const WAN_SPAN: Span = [1000, 5000];
/** A full TCP segment with timestamps, and what it takes of the link. */
const [SEGMENT, SEGMENT_ON_LINK] = [1448, 1500 + ETHERNET_OVERHEAD];
/** How long other traffic has had to fill its queue when the download starts, in ms. */
const HEAD_START = 1000;
const PATH = { rate: 100, queue: 128 };
const [SHORT_RTT, LONG_RTT] = [2, 20];
const CHANGE_AT = 1000;
const PATH_SPAN: Span = [CHANGE_AT + 1000, CHANGE_AT + 2500];
const FILE = { name: "file", options: { blksize: "1468" } };

function sizeFor(link: Bottleneck, [, end]: Span): number {
  return bytesPerSecondOf(link) * end / 1000;
}

async function timeDownload(site: Site, [from, to]: Span): Promise<Timed> {
  const result = await site.download({ ...FILE, clients: 1, stopAfter: to });
  const [[startedAt]] = result.progress;
  const during: Span = [startedAt + from, startedAt + to];
  return { ...result, during, speed: speedBetween(result.progress, ...during) };
}

async function timeAlone(
  contender: Contender,
  files: Scratch,
  { link, span }: { link: Bottleneck; span: Span },
): Promise<Timed> {
  await using testbed = await buildTestbed(contender, files, [link]);
  return await timeDownload(testbed.sites[0], span);
}

async function besideChokedSite(contender: Contender, files: Scratch): Promise<ScenarioSample> {
  const alone = await timeAlone(contender, files, { link: LAN, span: LAN_SPAN });
  await using testbed = await buildTestbed(contender, files, [LAN, CHOKED]);
  const [lan, choked] = testbed.sites;
  // The extra second is for the LAN client to start in.
  const stopAfter = HEAD_START + LAN_SPAN[1] + 1000;
  const [crowd, beside] = await Promise.all([
    choked.download({ ...FILE, clients: CHOKED_CLIENTS, stopAfter }),
    choked.firstPacket().then(() => delay(HEAD_START)).then(() => timeDownload(lan, LAN_SPAN)),
  ]);
  if (crowd.unfinished > 0 && crowd.progress.at(-1)![0] < beside.during[1]) {
    throw new Error("Cannot time the LAN client: it started too late. Is the machine busy?");
  }
  return { ...addFailures([alone, crowd, beside]), values: [beside.speed / alone.speed] };
}

async function besideTcp(contender: Contender, files: Scratch): Promise<ScenarioSample> {
  await using testbed = await buildTestbed(contender, files, [WAN]);
  const { server, sites: [site] } = testbed;
  const { device, near, far } = site.ends;
  // The host's default may be BBR, which does not keep a queue full.
  await server.sh(`ip route add ${far}/32 dev ${device} congctl cubic`);
  const bulk = (role: string): string[] => script("scripts/bench/shared_link/bulk.ts", role, near);
  await using sender = new Child(server.inside(bulk("send")));
  await sender.says(/ready/);
  await using receiver = new Child(site.host.inside(bulk("receive")));
  await receiver.says(/^\[/);
  await delay(HEAD_START);
  const download = await timeDownload(site, WAN_SPAN);
  await receiver.says(/\]/, { from: receiver.output.length });
  const flow = receiver.output.match(/^\[\d+,\d+\]$/gm)!.map((line): Progress[0] =>
    JSON.parse(line)
  );
  const onLink = speedBetween(flow, ...download.during) * SEGMENT_ON_LINK / SEGMENT;
  return { ...addFailures([download]), values: [download.speed, onLink / bytesPerSecondOf(WAN)] };
}

async function timeChange(
  contender: Contender,
  files: Scratch,
  [before, after]: number[],
): Promise<Timed> {
  await using testbed = await buildTestbed(contender, files, [{ ...PATH, rtt: before }]);
  const [site] = testbed.sites;
  const [download] = await Promise.all([
    timeDownload(site, PATH_SPAN),
    site.firstPacket().then(() => delay(CHANGE_AT)).then(() => site.changeRoundTrip(after)),
  ]);
  return download;
}

async function onChangingPath(contender: Contender, files: Scratch): Promise<ScenarioSample> {
  const downloads: Timed[] = [];
  const values: number[] = [];
  for (const [before, after] of [[SHORT_RTT, LONG_RTT], [LONG_RTT, SHORT_RTT]]) {
    const steady = await timeAlone(contender, files, {
      link: { ...PATH, rtt: after },
      span: PATH_SPAN,
    });
    const changed = await timeChange(contender, files, [before, after]);
    downloads.push(steady, changed);
    values.push(changed.speed / steady.speed);
  }
  return { ...addFailures(downloads), values };
}

export const SCENARIOS: Scenario[] = [
  {
    id: "shared-lan",
    title: `a LAN client, and ${CHOKED_CLIENTS} clients behind ${describeLink(CHOKED)}`,
    size: sizeFor(LAN, LAN_SPAN),
    figures: [{
      title: "LAN client beside a choked site, over its speed alone",
      kind: "share",
      target: 0.8,
    }],
    run: besideChokedSite,
  },
  {
    id: "shared-tcp",
    title: `1 client and a TCP flow, ${describeLink(WAN)}`,
    size: sizeFor(WAN, WAN_SPAN),
    figures: [
      { title: "download beside a TCP flow, over dnsmasq's", kind: "speed", target: 2 },
      // Two flows that are within a factor of two, as equal downloads should be.
      { title: "that TCP flow's share of the link", kind: "share", target: 1 / 3 },
    ],
    run: besideTcp,
  },
  {
    id: "shared-path",
    title: `a round trip that changes between ${SHORT_RTT} and ${LONG_RTT} ms`,
    size: sizeFor({ ...PATH, rtt: SHORT_RTT }, PATH_SPAN),
    figures: [[SHORT_RTT, LONG_RTT], [LONG_RTT, SHORT_RTT]].map(([before, after]) => (
      {
        title: `${before} ms becomes ${after} ms, over ${after} ms throughout`,
        kind: "share",
        target: 0.8,
      }
    )),
    run: onChangingPath,
  },
];
