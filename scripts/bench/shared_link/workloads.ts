import { ETHERNET_OVERHEAD, type LinkShape } from "../../support/link.ts";

export type Bottleneck = LinkShape & { rate: number; queue: number };

/** Equal downloads through one bottleneck. */
export interface Crowd {
  /** For `--only`. */
  id: string;
  title: string;
  clients: number;
  link: Bottleneck;
  blksize: number;
  windowsize?: number;
  /** So many of the clients start so many ms after the others. */
  late?: { clients: number; after: number };
  /** Real `curl`s in place of the load generator. */
  curl?: boolean;
  /** The least share of the link's rate that we aim to fill with new data. */
  leastUse?: number;
}

/** What we aim for in every crowd. */
export const MOST_TIME_OVER_DNSMASQ = 1.05;
export const MOST_PACKETS_PER_BLOCK = 1.1;
export const MOST_SLOWEST_OVER_FASTEST = 2;

/** The bytes on the link around each block: TFTP's, UDP's, IP's and Ethernet's. */
export const BLOCK_OVERHEAD = 4 + 8 + 20 + ETHERNET_OVERHEAD;
/** What the link needs for all of a crowd's files, in ms. */
const DURATION = 5000;

export function bytesPerSecondOf({ rate }: Bottleneck): number {
  return rate * 1e6 / 8;
}

/** Where lock-step would leave the link mostly idle, a peer gets a shorter file, to save time. */
export function fileSizeOf({ clients, link, blksize }: Crowd, isPeer: boolean): number {
  const msPerBlock = 1000 * (blksize + BLOCK_OVERHEAD) / bytesPerSecondOf(link);
  const toFill = DURATION / msPerBlock / clients;
  const inLockStep = DURATION / (link.rtt + msPerBlock);
  return Math.round(blksize * (isPeer && toFill > 1.5 * inLockStep ? inLockStep : toFill));
}

export function describeLink({ rate, rtt, queue }: Bottleneck): string {
  return `${rate} Mbit/s, ${rtt} ms, queue ${queue}`;
}

function crowd(id: string, clients: number, link: Bottleneck, more: Partial<Crowd> = {}): Crowd {
  const { blksize = 1468, windowsize, late, curl } = more;
  const title = [
    `${clients} ${curl ? "curl" : "client"}${clients > 1 ? "s" : ""}`,
    ...windowsize ? [`windowsize ${windowsize}`] : [],
    ...late ? [`${late.clients} late`] : [],
    describeLink(link),
    blksize,
  ].join(", ");
  return { id, title, clients, link, blksize, ...more };
}

// deno-fmt-ignore
export const CROWDS: Crowd[] = [
  crowd("shared-200",    200, { rate: 100, rtt: 1,   queue: 256 }, { leastUse: 0.9 }),
  crowd("shared-500",    500, { rate: 100, rtt: 1,   queue: 128 }, { leastUse: 0.8 }),
  crowd("shared-40",     40,  { rate: 100, rtt: 1,   queue: 64 },  { leastUse: 0.9 }),
  crowd("shared-window", 48,  { rate: 100, rtt: 1,   queue: 64 },  { leastUse: 0.9, windowsize: 4 }),
  crowd("shared-10m",    50,  { rate: 10,  rtt: 20,  queue: 50 },  { leastUse: 0.85 }),
  crowd("shared-2m",     20,  { rate: 2,   rtt: 50,  queue: 50 },  { leastUse: 0.85, blksize: 512 }),
  crowd("shared-1",      1,   { rate: 100, rtt: 0.5, queue: 10 },  { leastUse: 0.85 }),
  crowd("shared-late",   40,  { rate: 100, rtt: 1,   queue: 64 },  { leastUse: 0.9, late: { clients: 20, after: 1000 } }),
  crowd("shared-curl",   80,  { rate: 20,  rtt: 10,  queue: 64 },  { leastUse: 0.9, blksize: 512, curl: true }),
];

/** The chart's points. */
export const CHART_LINK: Bottleneck = { rate: 100, rtt: 1, queue: 128 };
export const BY_CLIENTS: Crowd[] = [1, 2, 5, 10, 20, 50, 100, 200, 500].map((clients) =>
  crowd("chart-shared", clients, CHART_LINK)
);
