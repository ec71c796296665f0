import { assert, assertEquals, assertNotEquals } from "@std/assert";
import { seeded } from "../../scripts/support/random.ts";
import { MODELS } from "../support/client_models.ts";
import { seeds } from "../support/effort.ts";
import { dropOnce, simulateDownload } from "../support/simulation.ts";

const TINY = { blksize: 8 };

function weather(seed) {
  const random = seeded(seed);
  const pick = (...choices) => choices[Math.floor(random() * choices.length)];
  return {
    seed,
    size: pick(0, 1, 511, 512, 513, 1024, 1536, 8192, Math.floor(random() * 150_000)) +
      pick(0, 0, 60_000),
    request: pick({}, { blksize: 512, tsize: 0 }, { blksize: 1468 }),
    prefetch: pick(undefined, undefined, { start: 3, max: 3 }, { start: 3, max: 64 }),
    delay: pick(0.05, 0.5, 20),
    loss: pick(0, 0.005, 0.02, 0.02, 0.1),
    duplication: pick(0, 0.02),
    reordering: pick(0, 0.02, 0.2),
  };
}

for (const [name, model] of Object.entries(MODELS)) {
  Deno.test(`${name} gets the right file through loss, duplication and reordering`, () => {
    const all = seeds(3000);
    const unfinished = all.filter((seed) => {
      const { client } = simulateDownload(model, weather(seed));
      assertNotEquals(client.verdict, "wrong", `seed ${seed}`);
      // No server can help a client whose count the network resets with a copy of the OACK.
      return client.verdict !== "right" && client.lateOacks === 0;
    });
    // A client that ignores repeats speaks every 5 s, and at 10% loss those ACKs can all be lost.
    assert(unfinished.length <= all.length / 1000, `seeds ${unfinished} did not finish`);
  });

  Deno.test(`${name} survives the loss of each single packet, first and last included`, () => {
    for (const type of ["data", "ack"]) {
      for (let block = 0; block <= 41; block++) {
        for (const request of [{}, { tsize: 0 }]) {
          const drop = dropOnce(type, block);
          const { client } = simulateDownload(model, { size: 40 * 512 + 7, request, drop });
          assertEquals(client.verdict, "right", `${type} ${block}`);
        }
      }
    }
  });

  Deno.test(`${name} survives loss on both sides of a wrap`, () => {
    const calm = { ...model, pauses: 0, skippedAcks: 0 };
    for (const type of ["data", "ack"]) {
      for (const block of [65530, 65533, 65534, 65535, 0, 1]) {
        const nth = block === 1 || (block === 0 && type === "ack") ? 2 : 1;
        const drop = dropOnce(type, block, nth);
        const { client } = simulateDownload(calm, { size: 65_600 * 8, request: TINY, drop });
        assertEquals(client.verdict, "right", `${type} ${block}`);
      }
    }
  });

  Deno.test(`${name} crosses two wraps on a bad link`, () => {
    for (const seed of seeds(3)) {
      const random = seeded(seed);
      const nearWrap = ({ block }) => (block > 65_500 || (block < 30 && ++early > 100));
      let early = 0;
      const { client } = simulateDownload({ ...model, pauses: 0, skippedAcks: 0 }, {
        seed,
        size: 131_100 * 8,
        request: TINY,
        duplication: 0.001,
        reordering: 0.001,
        drop: (packet) => nearWrap(packet) && random() < 0.15,
      });
      // No server can keep a network from repeating that block, which stalls iPXE.
      assertEquals(client.verdict, client.got65535Twice ? "timed out" : "right", `seed ${seed}`);
    }
  });
}

Deno.test("an outage of any length just after a lost block leaves old U-Boot no hole", () => {
  for (const length of [1, 10, 100, 300, 1000, 3000, 20_000]) {
    for (const seed of seeds(150)) {
      const start = 3 + 8 * seeded(seed)();
      const lose = dropOnce("data", 30 + seed % 10);
      const drop = (packet, now) => lose(packet) || (now > start && now < start + length);
      const { client } = simulateDownload(MODELS["old U-Boot"], { size: 40 * 512 + 7, drop });
      assertEquals(client.verdict, "right", `${length} ms, seed ${seed}`);
    }
  }
});

Deno.test("at 30% loss each way old U-Boot may give up, but never holds a wrong file", () => {
  const verdicts = seeds(2000).map((seed) =>
    simulateDownload(MODELS["old U-Boot"], { seed, size: 20_000, loss: 0.3 }).client.verdict
  );
  assertEquals(verdicts.filter((verdict) => verdict === "wrong"), []);
  assert(verdicts.filter((verdict) => verdict === "right").length > 0.8 * verdicts.length);
});

Deno.test("a clean link needs no resend, and 16 ahead takes a fifteenth of lock-step's time", () => {
  const time = (prefetch) => {
    const { client, transfer } = simulateDownload(MODELS.curl, { size: 2_000_000, prefetch });
    assertEquals([client.verdict, transfer.resends], ["right", 0]);
    return client.finishedAt;
  };
  assert(time({ start: 1, max: 1 }) > 15 * time(undefined));
});
