import type { Contender } from "../contenders.ts";
import { addFailures, describeFailures, type Failures } from "../failures.ts";
import { figure, markdownTable, median } from "../report.ts";
import type { CrowdSample } from "./crowd.ts";
import type { Scenario, ScenarioSample } from "./scenarios.ts";
import {
  type Crowd,
  MOST_PACKETS_PER_BLOCK,
  MOST_SLOWEST_OVER_FASTEST,
  MOST_TIME_OVER_DNSMASQ,
} from "./workloads.ts";

export type Samples<T> = Map<Contender, T[]>;
export type CrowdRow = [Crowd, Samples<CrowdSample>];
export type ScenarioRow = [Scenario, Samples<ScenarioSample>];

type Target = { least?: number; most?: number };

export const percent = (share: number): string => `${(100 * share).toFixed(0)}%`;
const ratio = (value: number): string => value.toFixed(2);

function dnsmasqIn<T>(samples: Samples<T>): T[] | undefined {
  return [...samples].find(([{ name }]) => name === "dnsmasq")?.[1];
}

/** Empty if there is no value. Targets are about our default settings. */
function cell(
  { kind }: Contender,
  value: number,
  show: typeof ratio,
  { least, most }: Target,
): string {
  if (Number.isNaN(value)) return "";
  const target = least ?? most;
  if (target === undefined || kind !== "default") return show(value);
  const isMet = least === undefined ? value <= target : value >= target;
  return `${show(value)} (${isMet ? "" : "misses "}${show(target)})`;
}

function failuresCell(samples: Failures[]): string {
  return describeFailures(addFailures(samples)) || "0";
}

function crowdLines([crowd, samples]: CrowdRow): string[][] {
  const typical = (runs: CrowdSample[] | undefined, key: keyof CrowdSample): number =>
    runs ? median(runs.map((run) => run[key])) : NaN;
  const reference = typical(dnsmasqIn(samples), "secondsPerByte");
  return [...samples].map(([one, runs], at) => [
    at === 0 ? crowd.title : "",
    one.name,
    cell(one, typical(runs, "use"), percent, { least: crowd.leastUse }),
    cell(one, typical(runs, "secondsPerByte") / reference, ratio, { most: MOST_TIME_OVER_DNSMASQ }),
    failuresCell(runs),
    cell(one, typical(runs, "packetsPerBlock"), (packets) => packets.toFixed(3), {
      most: MOST_PACKETS_PER_BLOCK,
    }),
    // Those who start first have the link to themselves for a while.
    cell(
      one,
      typical(runs, "slowestOverFastest"),
      ratio,
      crowd.late ? {} : { most: MOST_SLOWEST_OVER_FASTEST },
    ),
  ]);
}

function scenarioLines([{ figures }, samples]: ScenarioRow, columns: Contender[]): string[][] {
  return figures.map(({ title, kind, target }, at) => {
    const typical = (runs: ScenarioSample[]): number =>
      median(runs.map(({ values }) => values[at]));
    const reference = dnsmasqIn(samples);
    const valueCell = (one: Contender, value: number): string => {
      if (kind === "share") return cell(one, value, percent, { least: target });
      const times = reference && cell(one, value / typical(reference), figure, { least: target });
      return `${times ? `${times}, ` : ""}${figure(value / 1e6)} MB/s`;
    };
    return [
      title,
      ...columns.map((one) => {
        const runs = samples.get(one);
        if (!runs) return "";
        return [valueCell(one, typical(runs)), describeFailures(addFailures(runs))].filter(Boolean)
          .join(", ");
      }),
    ];
  });
}

/** Markdown. */
export function report(
  crowds: CrowdRow[],
  scenarios: ScenarioRow[],
  contenders: Contender[],
): string {
  const sections: string[] = [];
  if (crowds.length > 0) {
    sections.push(
      "### A crowd on a shared link, and the targets",
      markdownTable([
        [
          "workload",
          "server",
          "link use",
          "time over dnsmasq's",
          "failed",
          "packets a block",
          "slowest over fastest",
        ],
        ...crowds.flatMap(crowdLines),
      ]),
    );
  }
  if (scenarios.length > 0) {
    sections.push(
      "### Other traffic and changing paths, and the targets",
      markdownTable([
        ["figure", ...contenders.map(({ name }) => name)],
        ...scenarios.flatMap((row) => scenarioLines(row, contenders)),
      ]),
    );
  }
  return sections.join("\n\n");
}
