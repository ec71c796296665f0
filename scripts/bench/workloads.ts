import type { LinkShape } from "../support/link.ts";
import type { Flood } from "./flood.ts";
import type { Load } from "./load.ts";

export interface Workload {
  /** For `--only`. */
  id: string;
  title: string;
  /** Of the file, in bytes. */
  size: number;
  /** For wvtftpd alone. */
  flags?: string[];
  /** A stock client over the delay link; tftp-hpa's unless another is named. */
  link?: LinkShape & { upload?: boolean; client?: string };
  /** The load generator over loopback. */
  load?: Pick<Load, "clients" | "downloads" | "options" | "warmUp" | "misses">;
  /** How many other files the base dir holds. */
  otherFiles?: number;
  flood?: Omit<Flood, "names">;
  /** The least ratio to the best peer that we aim for. */
  target?: number;
  /** The most that we aim for, in DATA packets for each block and in MB. */
  mostCopies?: number;
  mostMegabytes?: number;
  /** The same for CPU time, as a share of the most frugal peer's. */
  mostCpu?: number;
  /**
   * - `none`: it is too slow on the peers, or not about them.
   * - `on a clean link`: they are spared the loss.
   * - `together`: they mostly wait, so they run at the same time, on `peerSize` bytes if given.
   */
  peers?: "none" | "on a clean link" | "together";
  peerSize?: number;
  /** Only for those in `uses.ts` that name it. */
  usesOnly?: boolean;
}

const MB = 1e6;
const ETHERNET = { blksize: "1468" };
const crowd = (clients: number, downloads: number, options = {}): Workload["load"] => (
  { clients, downloads, options, warmUp: Math.ceil(downloads / 10) }
);

// deno-fmt-ignore
export const WORKLOADS: Workload[] = [
  { id: "rtt", title: "1 client, 512, 1 ms round trip",
    size: 4 * MB, link: { rtt: 1 }, target: 40, mostCopies: 1.005 },
  { id: "rtt-3", title: "the same, --prefetch 3",
    size: MB, link: { rtt: 1 }, flags: ["--prefetch", "3"], target: 2.7 },
  { id: "rtt-64", title: "the same, --max-prefetch 64",
    size: 4 * MB, link: { rtt: 1 }, flags: ["--max-prefetch", "64"], target: 30 },
  { id: "far", title: "20 ms round trip",
    size: MB, link: { rtt: 20 }, target: 120, peers: "together" },
  { id: "loss-1", title: "1 ms, 1% loss each way; peers without loss",
    size: 2 * MB, link: { rtt: 1, loss: 0.01 }, target: 6, peers: "on a clean link" },
  { id: "loss-5", title: "1 ms, 5% loss each way; peers without loss",
    size: 2 * MB, link: { rtt: 1, loss: 0.05 }, target: 1.5, peers: "on a clean link" },
  { id: "loss", title: "1 ms, 1% loss each way for all",
    size: MB / 2, link: { rtt: 1, loss: 0.01 }, target: 10, peers: "together" },
  { id: "twice", title: "1 ms, 5% duplicated, curl",
    size: 2 * MB, link: { rtt: 1, duplication: 0.05, client: "curl" }, mostCopies: 1.2, peers: "none" },
  { id: "twice-bsd", title: "1 ms, 5% duplicated, tftp-hpa's client",
    size: 2 * MB, link: { rtt: 1, duplication: 0.05 }, mostCopies: 1.2, peers: "none" },
  { id: "one", title: "1 client, 512, loopback",
    size: 10 * MB, load: crowd(1, 4), target: 3 },
  { id: "window", title: "windowsize 16, 1468, loopback",
    size: 40 * MB, load: crowd(1, 4, { ...ETHERNET, windowsize: "16" }), target: 2 },
  { id: "many", title: "32 clients, 1468, loopback",
    size: 4 * MB, load: crowd(32, 64, ETHERNET), target: 1.4, mostCpu: 0.8 },
  { id: "small", title: "1 kB files, 32 clients",
    size: 1000, load: crowd(32, 16_000), target: 1 },
  { id: "misses", title: "the same, with ten misses before each",
    size: 1000, load: { ...crowd(32, 1600)!, misses: 10 }, target: 0.7 },
  { id: "misses-200k", title: "the same, in a folder of 200,000 files",
    size: 1000, load: { ...crowd(32, 1600)!, misses: 10 }, otherFiles: 200_000, target: 0.7 },
  { id: "misses-case", title: "the same, with --ignore-case",
    size: 1000, load: { ...crowd(32, 1600)!, misses: 10 }, otherFiles: 200_000, flags: ["--ignore-case"], peers: "none" },
  { id: "upload", title: "upload, 1 client, 1 ms",
    size: MB, link: { rtt: 1, upload: true }, flags: ["--no-readonly"], target: 0.95 },
  { id: "storm-100", title: "100 clients at once, 500 kB, 1468",
    size: MB / 2, load: crowd(100, 100, ETHERNET) },
  { id: "storm", title: "1,000 clients at once, 500 kB, 1468",
    size: MB / 2, load: crowd(1000, 1000, ETHERNET), target: 1.2 },
  { id: "storm-10k", title: "10,000 clients at once, 200 kB, 1468",
    size: MB / 5, load: crowd(10_000, 10_000, ETHERNET), mostMegabytes: 200, peers: "none" },
  { id: "flood", title: "200,000 abandoned requests, 20,000 a second",
    size: MB, flood: { requests: 200_000, perSecond: 20_000, junk: true }, mostMegabytes: 150, peers: "none" },
  { id: "padded", title: "8,000 of them, padded to 60 kB",
    size: MB, flood: { requests: 8000, perSecond: 4000, padding: 60_000 }, mostMegabytes: 150, peers: "none" },
  { id: "40mb", title: "one 40 MB file, 1468",
    size: 40 * MB, load: crowd(1, 1, ETHERNET), peers: "none" },
  { id: "cold", title: "1,000 clients at once, cold 50 MB, 16384",
    size: 50 * MB, load: { ...crowd(1000, 1000, { blksize: "16384" })!, warmUp: 0 }, mostMegabytes: 200, usesOnly: true },
  { id: "400mb", title: "one 400 MB file, 1468",
    size: 400 * MB, load: crowd(1, 1, ETHERNET), peers: "none" },
];

/** The chart's points. The file shrinks as the link slows, to keep the peers' runs short. */
export const BY_DELAY: Workload[] = [0.2, 0.5, 1, 2, 5, 10, 20].map((rtt) => ({
  id: "chart",
  title: `${rtt} ms`,
  size: Math.max(2 * MB, 2 * MB / rtt),
  link: { rtt },
  ...(rtt > 2 ? { peers: "together", peerSize: MB / 5 } : {}),
}));

/** A peer takes a second or more for each loss, so its file is long enough for about ten. */
export const BY_LOSS: Workload[] = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05].map((loss) => ({
  id: "chart",
  title: `${100 * loss}% loss`,
  size: 4 * MB,
  link: { rtt: 1, loss },
  peers: "together",
  peerSize: 512 * 5 / loss,
}));
