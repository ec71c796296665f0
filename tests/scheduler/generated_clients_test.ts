// A seeded sample of `deno task test:clients`, which runs the whole product.
import { assert, assertEquals } from "@std/assert";
import { seeded } from "../../scripts/support/random.ts";
import {
  appendsOnlyOldBlocks,
  faultOf,
  singleLosses,
  survivesRandomLoss,
} from "../support/client_trials.ts";
import { seeds } from "../support/effort.ts";
import { allTraits, generatedClient, isStrict, RETRIES } from "../support/generated_clients.ts";
import { NaiveServer } from "../support/naive_server.ts";
import { timeOf } from "../support/simulation.ts";

const TRAITS = [...allTraits()];

async function faultsOf(count, vary, candidates = TRAITS) {
  const faults = [];
  for (const seed of seeds(count)) {
    const random = seeded(seed);
    const pick = (choices) => choices[Math.floor(random() * choices.length)];
    const blocks = pick([3, 8, 20, 60, 150]);
    const trial = {
      seed,
      blocks,
      traits: { ...candidates[seed % candidates.length], retry: pick(RETRIES) },
      request: pick([{}, { tsize: 0 }]),
      delay: pick([0.05, 0.5, 5]),
      unsized: pick([false, false, true]),
      ...vary(pick, blocks),
    };
    const fault = await faultOf(trial);
    if (fault) faults.push(`${fault}: ${JSON.stringify(trial)}`);
  }
  return faults;
}

const oneLoss = (pick, blocks) => ({ lost: pick(singleLosses(blocks)) });

Deno.test("with one packet lost, no generated client ends with a wrong file or fails twice", async () => {
  assertEquals(await faultsOf(3 * TRAITS.length, oneLoss), []);
});

Deno.test("a client that skips ACKs gets no old block when one of its last is lost", async () => {
  const skipping = TRAITS.filter(({ old, machine }) =>
    old === "appends" && /reading/.test(machine)
  );
  const vary = (pick, blocks) => ({ lost: ["ack", blocks - pick([0, 0, 1, 2])] });
  assertEquals(await faultsOf(4 * skipping.length, vary, skipping), []);
});

Deno.test("a client that pauses, as to erase its flash, goes on at its old speed", async () => {
  const strict = TRAITS.filter((traits) => isStrict(traits) && traits.timer === "of 5 s");
  for (const [nth, traits] of strict.entries()) {
    const pause = [300, 1000, 2000, 12_000][nth % 7 % 4];
    const client = { ...generatedClient(traits), pauseAt: [5 + nth % 40, pause] };
    const took = await timeOf(client, { size: 100_000, delay: 0.5 });
    // Probes during the pause can overflow a ring, and the next timeout may be a second.
    assert(took < pause + 1500, `${client.name} took ${took} ms with a pause of ${pause}`);
  }
});

const GUARDED = TRAITS.filter((traits) =>
  survivesRandomLoss(traits) && !appendsOnlyOldBlocks(traits)
);

Deno.test("nor under random loss, but for the stated limit", async () => {
  const vary = (pick) => ({ loss: pick([0.005, 0.01, 0.02]) });
  assertEquals(await faultsOf(2 * GUARDED.length, vary, GUARDED), []);
});

Deno.test("a client that starts over and takes a probe of its last try gets no final block", async () => {
  const traits = {
    later: "stores at its offset",
    old: "sends error 5",
    repeat: "quits",
    timer: "none",
    machine: "that ACKs on reading",
    retry: { wait: 20, samePort: true },
  };
  // This seed loses block 2 and ACK 3. The third copy of block 3 crosses the new request.
  const link = { seed: 125097227, loss: 0.02, delay: 5, unsized: true };
  assertEquals(await faultOf({ traits, blocks: 3, request: { tsize: 0 }, ...link }), undefined);
});

Deno.test("no Prefetch or timer setting gives one of those a wrong file", async () => {
  const settings = [{ prefetch: 3 }, { prefetch: 32 }, { maxPrefetch: 64 }, { minTimeout: 20 }];
  const vary = (pick, blocks) => ({ ...oneLoss(pick, blocks), given: pick(settings) });
  const faults = await faultsOf(GUARDED.length, vary, GUARDED);
  assertEquals(faults.filter((fault) => fault.startsWith("wrong file")), []);
});

Deno.test("with Prefetch Unknown Clients = 0, each does exactly as well as with lock-step", async () => {
  const given = { prefetchUnknownClients: false };
  const vary = (pick, blocks) => ({ ...oneLoss(pick, blocks), given, tries: 1 });
  assertEquals(await faultsOf(TRAITS.length, vary), []);
});

Deno.test("the same trials find wrong files where blocks are sent ahead without care", async () => {
  const vary = (pick, blocks) => ({ ...oneLoss(pick, blocks), Server: NaiveServer });
  const faults = await faultsOf(300, vary, TRAITS.filter((_, at) => at % 13 === 0));
  assert(faults.filter((fault) => fault.startsWith("wrong file")).length > 10);
});
