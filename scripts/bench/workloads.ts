export interface Workload {
  /** For `--only`. */
  id: string;
  title: string;
  /** Of the file, in bytes. */
  size: number;
  /** For wvtftpd alone. */
  flags?: string[];
  /** The stock client over the delay link. */
  link?: { rtt: number; loss?: number; upload?: boolean };
  /** The load generator over loopback. */
  load?: { clients: number; downloads: number; options: Record<string, string>; warmUp: number };
  /** The least ratio to the best peer that we aim for. */
  target?: { portable?: number; linux?: number };
  /** Too slow on the peers, and not about them. */
  oursOnly?: boolean;
}

const MB = 1e6;
const ETHERNET = { blksize: "1468" };
const both = (ratio: number): Workload["target"] => ({ portable: ratio, linux: ratio });
const crowd = (clients: number, downloads: number, options = {}): Workload["load"] => (
  { clients, downloads, options, warmUp: Math.ceil(downloads / 10) }
);

// deno-fmt-ignore
export const WORKLOADS: Workload[] = [
  { id: "rtt", title: "1 client, 512, 1 ms round trip",
    size: 4 * MB, link: { rtt: 1 }, target: both(12) },
  { id: "rtt-3", title: "the same, --prefetch 3",
    size: MB, link: { rtt: 1 }, flags: ["--prefetch", "3"], target: both(2.7) },
  { id: "rtt-64", title: "the same, --max-prefetch 64",
    size: 4 * MB, link: { rtt: 1 }, flags: ["--max-prefetch", "64"], target: both(30) },
  { id: "loss", title: "1 ms, 1% loss each way",
    size: MB / 2, link: { rtt: 1, loss: 0.01 }, target: both(10) },
  { id: "one", title: "1 client, 512, loopback",
    size: 10 * MB, load: crowd(1, 4), target: { portable: 1.3, linux: 2.2 } },
  { id: "window", title: "windowsize 16, 1468, loopback",
    size: 40 * MB, load: crowd(1, 4, { ...ETHERNET, windowsize: "16" }),
    target: { portable: 1, linux: 1.8 } },
  { id: "many", title: "32 clients, 1468, loopback",
    size: 4 * MB, load: crowd(32, 64, ETHERNET), target: { portable: 0.7, linux: 1.2 } },
  { id: "small", title: "1,600 requests for 1 kB, 32 at a time",
    size: 1000, load: { ...crowd(32, 1600)!, warmUp: 1600 }, target: { portable: 0.7, linux: 1 } },
  { id: "upload", title: "upload, 1 client, 1 ms",
    size: MB, link: { rtt: 1, upload: true }, flags: ["--no-readonly"], target: both(0.95) },
  { id: "storm-100", title: "100 clients at once, 500 kB, 1468",
    size: MB / 2, load: crowd(100, 100, ETHERNET) },
  { id: "storm", title: "1,000 clients at once, 500 kB, 1468",
    size: MB / 2, load: crowd(1000, 1000, ETHERNET), target: { linux: 1 } },
  { id: "40mb", title: "one 40 MB file, 1468",
    size: 40 * MB, load: crowd(1, 1, ETHERNET), oursOnly: true },
  { id: "400mb", title: "one 400 MB file, 1468",
    size: 400 * MB, load: crowd(1, 1, ETHERNET), oursOnly: true },
];

/** The chart's points. The file shrinks as the link slows, to keep the peers' runs short. */
export const SWEEP: Workload[] = [0.2, 0.5, 1, 2, 5, 10, 20].map((rtt) => (
  { id: "chart", title: `${rtt} ms`, size: Math.max(MB / 5, 2 * MB / rtt), link: { rtt } }
));
