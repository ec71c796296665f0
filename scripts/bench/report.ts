import { plural } from "../../lib/system/mod.ts";
import type { Contender } from "./contenders.ts";
import { describeFailures } from "./failures.ts";
import type { Sample } from "./measure.ts";
import type { Workload } from "./workloads.ts";

export interface Row {
  workload: Workload;
  samples: Map<Contender, Sample[]>;
}

/** A load generator that is busy for more of the time than this is the limit. */
const CLIENT_BOUND = 0.85;

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function speedOf(samples: Sample[]): number {
  return median(samples.map((sample) => sample.megabytesPerSecond));
}

export function figure(value: number): string {
  return value >= 100 ? value.toFixed(0) : value.toPrecision(value < 1 ? 2 : 3);
}

function speedCell(samples: Sample[]): string {
  const speeds = samples.map((sample) => sample.megabytesPerSecond);
  const spread = 50 * (Math.max(...speeds) - Math.min(...speeds)) / speedOf(samples);
  // A server stops after a run with a failure, so only its last can have one.
  const failures = describeFailures(samples.at(-1)!);
  return `${figure(speedOf(samples))} ${samples.length > 1 ? `±${spread.toFixed(0)}%` : "(1 run)"}${
    failures ? `, ${failures}` : ""
  }`;
}

function ratioCell(
  samples: Sample[],
  { workload, samples: all }: Row,
  { kind }: Contender,
): string {
  const peers = [...all].filter(([contender]) => contender.kind === "peer");
  if (peers.length === 0) return "";
  const ratio = speedOf(samples) / Math.max(...peers.map(([, theirs]) => speedOf(theirs)));
  const mark = median(samples.map((one) => one.clientBusy ?? 0)) > CLIENT_BOUND ? "†" : "";
  return withTarget(figure(ratio) + mark, kind, workload.target, (target) => ratio >= target);
}

/** A lone client's first download on loopback is the load generator's warm-up. */
function firstCell(samples: Sample[], { workload: { link, load } }: Row): string {
  if (!load && (!link || link.upload)) return "";
  const isWarmUp = load?.clients === 1;
  const [{ megabytesPerSecond, warmUpMegabytesPerSecond }] = samples;
  const later = isWarmUp ? samples : samples.slice(1);
  const first = figure(isWarmUp ? warmUpMegabytesPerSecond! : megabytesPerSecond);
  return later.length > 0 ? `${first}, then ${figure(speedOf(later))}` : first;
}

function withTarget(
  text: string,
  kind: Contender["kind"],
  target: number | undefined,
  isMet: (target: number) => boolean,
): string {
  if (target === undefined || kind !== "default") return text;
  return `${text} (${isMet(target) ? "" : "misses "}${target})`;
}

function copiesCell(samples: Sample[], { workload }: Row, { kind }: Contender): string {
  if (!workload.link || workload.link.upload) return "";
  const copies = median(samples.map((one) => one.copies));
  return withTarget(copies.toFixed(3), kind, workload.mostCopies, (most) => copies < most);
}

/** Left out where several servers ran at once, or where a flood did the work. */
function cpuCell(samples: Sample[], { workload, samples: all }: Row, { kind }: Contender): string {
  if (workload.peers === "together" || workload.flood) return "";
  const cpuOf = (runs: Sample[]): number => median(runs.map((one) => one.cpuMsPerMegabyte));
  const peers = [...all].filter(([one]) => one.kind === "peer").map(([, runs]) => cpuOf(runs));
  const cpu = cpuOf(samples);
  if (!workload.mostCpu || kind !== "default" || peers.length === 0) return figure(cpu);
  const share = cpu / Math.min(...peers);
  const text = `${figure(cpu)}, ${figure(share)} of the best peer's`;
  return withTarget(text, kind, workload.mostCpu, (most) => share <= most);
}

function memoryCell(samples: Sample[], { workload }: Row, { kind }: Contender): string {
  const peak = Math.max(...samples.map((one) => one.peakMegabytes));
  return withTarget(peak.toFixed(0), kind, workload.mostMegabytes, (most) => peak < most);
}

function useCell(samples: Sample[], { workload, samples: all }: Row): string {
  const plain = [...all].find(([{ kind }]) => kind === "default")?.[1];
  const peak = Math.max(...samples.map((one) => one.peakMegabytes));
  const { fetches, failures } = samples.at(-1)!;
  return [
    plain
      ? `${(100 * speedOf(samples) / speedOf(plain)).toFixed(0)}%`
      : `${figure(speedOf(samples))} MB/s`,
    withTarget(`${peak.toFixed(0)} MB`, "default", workload.mostMegabytes, (most) => peak < most),
    ...fetches === undefined ? [] : [plural(fetches, "request")],
    ...failures > 0 ? [`${failures} failed`] : [],
  ].join(", ");
}

function table(
  rows: Row[],
  columns: Contender[],
  cell: (samples: Sample[], row: Row, contender: Contender) => string,
): string {
  return markdownTable([
    ["workload", ...columns.map(({ name }) => name)],
    ...rows.map((row) => [
      row.workload.title,
      ...columns.map((one) => row.samples.has(one) ? cell(row.samples.get(one)!, row, one) : ""),
    ]).filter(([, ...cells]) => cells.some(Boolean)),
  ]);
}

/** The first line is the heading. */
export function markdownTable(lines: string[][]): string {
  const widths = lines[0].map((_, at) => Math.max(...lines.map((line) => line[at].length)));
  return lines.toSpliced(1, 0, widths.map((width) => "-".repeat(width))).map((line) =>
    `| ${line.map((text, at) => text.padEnd(widths[at])).join(" | ")} |`
  )
    .join("\n");
}

/** Markdown. */
export function report(rows: Row[], contenders: Contender[]): string {
  const [ours, uses] = [["default", "variant"], ["use"]].map((kinds) =>
    contenders.filter(({ kind }) => kinds.includes(kind))
  );
  const servers = contenders.filter(({ kind }) => kind !== "use");
  return [
    "### Ratio to the best peer, and the target",
    table(rows, ours, ratioCell),
    "† The load generator was the limit, so CPU time is the better measure.",
    "### MB/s: median, and half the range",
    table(rows, servers, speedCell),
    "### MB/s: the first run, then the median of the later ones",
    table(rows, ours, firstCell),
    "### DATA packets for each block",
    table(rows, ours, copiesCell),
    "### CPU time in ms per MB",
    table(rows, servers, cpuCell),
    "### Peak memory in MB",
    table(rows, servers, memoryCell),
    "### Other uses: speed as a share of the plain start's, and peak memory",
    table(rows, uses, useCell),
  ].join("\n\n");
}
