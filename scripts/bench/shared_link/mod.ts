/** The benchmark's rows and chart on links that have a rate and a queue. */
import { noise } from "../../support/random.ts";
import { type Files, Scratch } from "../../support/scratch.ts";
import type { Contender } from "../contenders.ts";
import { describeFailures, type Failures } from "../failures.ts";
import { figure } from "../report.ts";
import { drawLinkUse } from "./chart.ts";
import { filesFor, runCrowd } from "./crowd.ts";
import { type CrowdRow, percent, report, type Samples, type ScenarioRow } from "./report.ts";
import { type Scenario, SCENARIOS } from "./scenarios.ts";
import { BY_CLIENTS, type Crowd, CROWDS } from "./workloads.ts";

export interface SharedLinkOptions {
  contenders: Contender[];
  runs: number;
  /** Called for each cell. */
  noteFailures(contender: Contender, row: { id: string; title: string }, runs: Failures[]): void;
}

interface Trial<T> {
  id: string;
  title: string;
  files: Files;
  run(contender: Contender, files: Scratch): Promise<T>;
  summarise(sample: T): string;
}

/** Names for `--only` that stand for several rows. */
export const SHARED_GROUPS: Record<"shared" | "crowds", string[]> = {
  shared: [...CROWDS, ...SCENARIOS].map(({ id }) => id),
  crowds: CROWDS.map(({ id }) => id),
};

/** The contenders take turns. The peers go first, as they need not wait for the files to settle. */
async function takeTurns<T extends Failures>(
  trial: Trial<T>,
  { contenders, runs, noteFailures }: SharedLinkOptions,
): Promise<Samples<T>> {
  console.error(`Running: ${trial.title}`);
  for (const contender of contenders) await contender.prepare?.();
  using files = new Scratch(trial.files);
  const samples: Samples<T> = new Map(contenders.map((contender) => [contender, []]));
  const order = contenders.toSorted((a, b) =>
    Number(b.kind === "peer") - Number(a.kind === "peer")
  );
  for (let round = 0; round < runs; round++) {
    for (const contender of order) {
      const sample = await trial.run(contender, files);
      samples.get(contender)!.push(sample);
      const words = [trial.summarise(sample), describeFailures(sample)].filter(Boolean);
      console.error(`  ${contender.name}: ${words.join(", ")}`);
    }
  }
  for (const [contender, own] of samples) noteFailures(contender, trial, own);
  return samples;
}

async function measureCrowds(crowds: Crowd[], options: SharedLinkOptions): Promise<CrowdRow[]> {
  const rows: CrowdRow[] = [];
  for (const crowd of crowds) {
    const samples = await takeTurns({
      ...crowd,
      files: filesFor(crowd),
      run: (contender, files) => runCrowd(crowd, contender, files),
      summarise: ({ use, seconds }) => `${percent(use)} of the link for ${figure(seconds)} s`,
    }, options);
    rows.push([crowd, samples]);
  }
  return rows;
}

/** The peers run only where a figure is compared with theirs. */
async function measureScenario(
  scenario: Scenario,
  options: SharedLinkOptions,
): Promise<ScenarioRow> {
  const needsPeers = scenario.figures.some(({ kind }) => kind === "speed");
  const contenders = options.contenders.filter(({ kind }) => kind !== "peer" || needsPeers);
  const samples = await takeTurns({
    ...scenario,
    files: { "root/file": noise(scenario.size) },
    summarise: ({ values }) =>
      values.map((value, at) =>
        scenario.figures[at].kind === "share" ? percent(value) : `${figure(value / 1e6)} MB/s`
      ).join(", "),
  }, { ...options, contenders });
  return [scenario, samples];
}

/** The rows that `ids` names, as Markdown. */
export async function compareSharedLink(
  ids: string[],
  options: SharedLinkOptions,
): Promise<string> {
  const crowds = await measureCrowds(CROWDS.filter(({ id }) => ids.includes(id)), options);
  const scenarios: ScenarioRow[] = [];
  for (const scenario of SCENARIOS) {
    if (ids.includes(scenario.id)) scenarios.push(await measureScenario(scenario, options));
  }
  return report(crowds, scenarios, options.contenders);
}

/** Link use against the number of clients, as SVG. */
export async function chartSharedLink(options: SharedLinkOptions): Promise<string> {
  return drawLinkUse(await measureCrowds(BY_CLIENTS, options), options.contenders);
}
