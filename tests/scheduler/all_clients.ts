// deno task test:clients: every generated client through the real server, with each packet of a
// download lost in turn and under random loss. It fails at a fault that lock-step does not share.
import {
  appendsOnlyOldBlocks,
  faultOf,
  singleLosses,
  survivesRandomLoss,
} from "../support/client_trials.ts";
import { allTraits, RETRIES } from "../support/generated_clients.ts";

const BLOCKS = 24;
const RUNS_UNDER_LOSS = 12;
const DELAYS = [0.05, 0.5, 5];
const TRAITS = [...allTraits()];

async function tally(label, trials, isStatedLimit = false) {
  const faults = new Map();
  let count = 0;
  for (const trial of trials) {
    // The counts share no factor, so each client meets each way of retrying on each link.
    const seed = ++count;
    const traits = { ...trial.traits, retry: RETRIES[seed % 7 % RETRIES.length] };
    const request = seed % 5 < 2 ? { tsize: 0 } : {};
    const whole = { ...trial, traits, seed, request, delay: DELAYS[seed % 11 % DELAYS.length] };
    const fault = await faultOf(whole);
    if (!fault) continue;
    faults.set(fault, (faults.get(fault) ?? 0) + 1);
    if (faults.get(fault) <= 5 && !isStatedLimit) {
      console.log(`  ${fault}: ${JSON.stringify(whole)}`);
    }
  }
  const found = [...faults].map(([fault, times]) => `${fault} ${times} times`).join(", ");
  console.log(`${label}: ${count} downloads, ${found || "no fault"}`);
  if (faults.size > 0 && !isStatedLimit) Deno.exitCode = 1;
}

console.log(`${TRAITS.length} clients`);
await tally(
  "each single loss",
  TRAITS.flatMap((traits) =>
    singleLosses(BLOCKS).map((lost) => ({ traits, blocks: BLOCKS, lost }))
  ),
);
for (const loss of [0.01, 0.02, 0.05]) {
  const trials = TRAITS.filter(survivesRandomLoss).flatMap((traits) =>
    Array.from({ length: RUNS_UNDER_LOSS }, (_, run) => ({ traits, blocks: 8 << run % 6, loss }))
  );
  const { true: limited, false: guarded } = Object.groupBy(
    trials,
    ({ traits }) => appendsOnlyOldBlocks(traits),
  );
  await tally(`${100 * loss}% loss each way`, guarded);
  await tally("  the stated limit, clients that append only old blocks", limited, true);
}
