import type { Contender } from "./contenders.ts";
import type { Sample } from "./measure.ts";
import type { Workload } from "./workloads.ts";

export interface Row {
  workload: Workload;
  samples: Map<Contender, Sample[]>;
}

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
  const failures = Math.max(...samples.map((sample) => sample.failures));
  return `${figure(speedOf(samples))} ${samples.length > 1 ? `±${spread.toFixed(0)}%` : "(1 run)"}${
    failures ? `, ${failures} failed` : ""
  }`;
}

function ratioCell(
  samples: Sample[],
  { workload, samples: all }: Row,
  { transport }: Contender,
): string {
  const peers = [...all].filter(([contender]) => !contender.transport);
  if (peers.length === 0) return "";
  const ratio = speedOf(samples) / Math.max(...peers.map(([, theirs]) => speedOf(theirs)));
  const target = workload.target?.[transport!];
  if (target === undefined) return figure(ratio);
  return `${figure(ratio)} (${ratio < target ? "misses " : ""}${target})`;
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
  return [
    "### Ratio to the best peer, and the target",
    table(rows, contenders.filter(({ transport }) => transport), ratioCell),
    "### MB/s: median, and half the range",
    table(rows, contenders, speedCell),
    "### CPU time in ms per MB",
    table(
      rows,
      contenders,
      (samples) => figure(median(samples.map((one) => one.cpuMsPerMegabyte))),
    ),
    "### Peak memory in MB",
    table(
      rows,
      contenders,
      (samples) => Math.max(...samples.map((one) => one.peakMegabytes)).toFixed(0),
    ),
  ].join("\n\n");
}
