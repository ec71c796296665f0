// deno task bench [--only ID,ID] [--runs N] [--servers NAME,NAME]. README.md here has the method.
import { parseArgs } from "@std/cli/parse-args";
import { canMakeNamespaces } from "../support/namespace.ts";
import { fail, ROOT } from "../support/shell.ts";
import { drawChart, type Panel } from "./chart.ts";
import { type Contender, prepareContenders } from "./contenders.ts";
import { addFailures, describeFailures, type Failures } from "./failures.ts";
import { compareFirmware } from "./firmware.ts";
import { measure } from "./measure.ts";
import { figure, report, type Row } from "./report.ts";
import {
  chartSharedLink,
  compareSharedLink,
  SHARED_GROUPS,
  type SharedLinkOptions,
} from "./shared_link/mod.ts";
import { BY_DELAY, BY_LOSS, type Workload, WORKLOADS } from "./workloads.ts";

const IDS = [
  ...WORKLOADS.map(({ id }) => id),
  ...SHARED_GROUPS.shared,
  "chart",
  "chart-shared",
  "firmware",
];
const GROUPS = new Map(Object.entries(SHARED_GROUPS));
const CHOICES = [...IDS, ...GROUPS.keys()].join(",");
const USAGE = `Usage: deno task bench [--only ${CHOICES}] [--runs N] [--servers NAME,NAME]`;
const flags = parseArgs(Deno.args, {
  string: ["only", "runs", "servers"],
  unknown: (arg) => fail(`Unknown argument ${arg}. ${USAGE}`),
});
const only = flags.only ? String(flags.only).split(",").flatMap((id) => GROUPS.get(id) ?? id) : IDS;
const runs = Number(flags.runs ?? 5);
if (only.some((id) => !IDS.includes(id)) || !(runs >= 1)) fail(USAGE);
if (Deno.uid() !== 0) fail("The benchmark makes network namespaces, so it must run as root.");

const everyone = await prepareContenders().catch((error: Error) => fail(error.message));
const names = everyone.map(({ name }) => name);
const wanted = flags.servers ? String(flags.servers).split(",") : names;
if (wanted.some((name) => !names.includes(name))) fail(`--servers takes ${names.join(",")}`);
if (!await canMakeNamespaces()) fail("Cannot make a network namespace here.");
const contenders = everyone.filter(({ name }) => wanted.includes(name));

const problems: string[] = [];

function noteFailures(
  { name, kind }: Contender,
  row: { id: string; title: string },
  runs: Failures[],
): void {
  const failed = addFailures(runs);
  // The portable transport's receive buffer cannot hold 10,000 requests, and its cell says so.
  const excused = kind === "variant" && row.id === "storm-10k" ? failed.timeouts : 0;
  if (kind === "peer" ? failed.wrong === 0 : failed.failures === excused) return;
  problems.push(`${name}, ${row.title}: ${describeFailures(failed)}`);
}

async function runRow(workload: Workload, candidates: Contender[], count: number): Promise<Row> {
  console.error(`Running: ${workload.title}`);
  const entrants = candidates.filter(({ kind, takesUploads, rows }) =>
    (rows?.includes(workload.id) ?? !workload.usesOnly) &&
    (kind !== "peer" || workload.peers !== "none") && (takesUploads || !workload.link?.upload)
  );
  for (const entrant of entrants) await entrant.prepare?.();
  const samples = await measure(workload, entrants, count);
  for (const [contender, own] of samples) {
    const speeds = own.map((one) => figure(one.megabytesPerSecond));
    console.error(`  ${contender.name}: ${speeds.join(" ")} MB/s`);
    noteFailures(contender, workload, own);
  }
  return { workload, samples };
}

const rows: Row[] = [];
for (const workload of WORKLOADS) {
  if (only.includes(workload.id)) rows.push(await runRow(workload, contenders, runs));
}
console.log(
  contenders.filter(({ rows }) => !rows).map(({ name, version }) => `${name} ${version}`).join(
    ", ",
  ),
);
if (rows.length > 0) console.log(`\n${report(rows, contenders)}`);

/** Those that `--servers` names, or else the usual ones. */
const sharedLink = (...usual: string[]): SharedLinkOptions => ({
  contenders: contenders.filter(({ name, kind }) =>
    flags.servers ? kind !== "use" : usual.includes(name)
  ),
  runs: flags.runs ? runs : 3,
  noteFailures,
});
if (only.some((id) => SHARED_GROUPS.shared.includes(id))) {
  console.log(`\n${await compareSharedLink(only, sharedLink("wvtftpd", "Bun build", "dnsmasq"))}`);
}

if (only.includes("chart-shared")) {
  const chart = await chartSharedLink(sharedLink("wvtftpd", "dnsmasq"));
  Deno.writeTextFileSync(`${ROOT}/scripts/bench/chart_shared.svg`, chart);
  console.log("\nDrew scripts/bench/chart_shared.svg");
}

if (only.includes("chart")) {
  const lines = [everyone[0], ...everyone.filter(({ kind }) => kind === "peer")];
  const panel = async (axis: string, sweep: Workload[], places: number[]): Promise<Panel> => {
    const rows: Row[] = [];
    for (const workload of sweep) rows.push(await runRow(workload, lines, Math.min(3, runs)));
    return { axis, places, rows };
  };
  const panels = [
    await panel("round-trip time, ms", BY_DELAY, BY_DELAY.map(({ link }) => link!.rtt)),
    await panel("% lost each way, at 1 ms", BY_LOSS, BY_LOSS.map(({ link }) => link!.loss! * 100)),
  ];
  Deno.writeTextFileSync(`${ROOT}/scripts/bench/chart.svg`, drawChart(panels, lines));
  console.log("\nDrew scripts/bench/chart.svg");
}

if (only.includes("firmware")) console.log(`\n${await compareFirmware(Math.min(3, runs))}`);

if (problems.length > 0) fail(`Transfers failed:\n${problems.join("\n")}`);
