import { assert, assertEquals, assertMatch, assertNotEquals } from "@std/assert";
import { seeded } from "../../scripts/support/random.ts";
import { MODELS, QUITTERS } from "../support/client_models.ts";
import { singleLosses } from "../support/client_trials.ts";
import { half, seeds } from "../support/effort.ts";
import { LockStepServer } from "../support/lock_step_server.ts";
import { dropOnce } from "../support/network.ts";
import { simulateDownload } from "../support/simulation.ts";
import { weather } from "../support/weather.ts";

const TINY = { blksize: 8 };
/** They append a block that the network repeats late, under any server. */
const APPENDING = ["old barebox", "Zephyr 2.5"];
/** Each meets the wrap in its own way. */
const AT_THE_WRAP = ["old U-Boot", "iPXE", "GRUB", "PXELINUX", "UEFI with a window"];

/** The seeds with which `options` do not give the right file. None may give a wrong one. */
async function failures(model, count, optionsOf) {
  const failed = [];
  for (const seed of seeds(count)) {
    const options = optionsOf(seed);
    const { verdict, client, tries } = await simulateDownload(model, options);
    // No server can help a client whose count the network resets with a copy of the OACK.
    if (client.lateOacks > 0) continue;
    // Nor Zephyr, which acknowledges a block once all three copies of it in lock-step are lost.
    if (model === QUITTERS["Zephyr 2.5"] && tries > 1 && client.longestSilence >= 5000) continue;
    if (!options.Server) assertNotEquals(verdict, "wrong", `seed ${seed}`);
    if (verdict !== "right") failed.push(seed);
  }
  return failed;
}

for (const [name, model] of Object.entries(MODELS)) {
  Deno.test(`${name} gets the right file through loss, duplication and reordering`, async () => {
    const inOrder = APPENDING.includes(name) || name === "SLOF" ? { reordering: 0 } : {};
    const weatherOf = (seed) => ({ ...weather(seed), ...inOrder });
    const ours = await failures(model, 400, weatherOf);
    if (ours.length <= seeds(2).length) return;
    const plain = await failures(
      model,
      400,
      (seed) => ({ ...weatherOf(seed), Server: LockStepServer }),
    );
    assert(ours.length <= 1.5 * plain.length + 2, `seeds ${ours}, against ${plain.length}`);
  });

  Deno.test(`${name} survives the loss of each single packet, first and last included`, async () => {
    const size = 40 * (model.options?.blksize ?? 512) + 7;
    for (const request of model.options ? [{}] : [{}, { tsize: 0 }]) {
      for (const lost of singleLosses(40)) {
        const { verdict } = await simulateDownload(model, {
          size,
          request,
          drop: dropOnce(...lost),
        });
        assertEquals(verdict, "right", `${lost}`);
      }
    }
  });
}

for (const name of AT_THE_WRAP) {
  const calm = { ...MODELS[name], pauses: 0, skippedAcks: 0 };

  Deno.test(`${name} survives loss on both sides of a wrap`, async () => {
    for (const [turn, type] of ["data", "ack"].entries()) {
      for (const block of [65535, ...half([65531, 65533, 65534, 0, 1], turn)]) {
        const nth = block === 1 || (block === 0 && type === "ack") ? 2 : 1;
        const link = { size: 65_600 * 8, override: TINY, drop: dropOnce(type, block, nth) };
        assertEquals((await simulateDownload(calm, link)).verdict, "right", `${type} ${block}`);
      }
    }
  });

  Deno.test(`${name} crosses two wraps on a bad link`, async () => {
    for (const seed of seeds(2)) {
      const random = seeded(seed);
      const nearWrap = ({ block }) => (block > 65_500 || (block < 30 && ++early > 100));
      let early = 0;
      const { verdict, client } = await simulateDownload(calm, {
        seed,
        size: 131_100 * 8,
        override: TINY,
        duplication: 0.001,
        reordering: 0.001,
        drop: (packet) => nearWrap(packet) && random() < 0.15,
      });
      // No server can keep a network from repeating that block, which stalls iPXE.
      assertMatch(verdict, client.got65535Twice ? /timed out/i : /right/, `seed ${seed}`);
    }
  });
}

for (const [name, model] of Object.entries(QUITTERS)) {
  Deno.test(`${name} gets a large file at the first try on a clean link`, async () => {
    for (const delay of [0.02, 0.1, 0.5, 10]) {
      const { verdict, client } = await simulateDownload(model, { size: 2e6, delay });
      assertEquals([verdict, client.overruns], ["right", 0], `${2 * delay} ms`);
    }
  });

  Deno.test(`${name} survives each single loss at the second try, though it comes again`, async () => {
    for (const lost of singleLosses(40)) {
      const { verdict } = await simulateDownload(model, {
        size: 40 * 512 + 7,
        drop: dropOnce(...lost),
        onRetry: ({ up, down }) => up.drop = down.drop = dropOnce(...lost),
        tries: 2,
      });
      assertEquals(verdict, "right", `${lost}`);
    }
  });

  Deno.test(`${name} never holds a wrong file, and its retry is as good as lock-step`, async () => {
    const link = (more) => (seed) => ({ seed, size: 30_000, loss: 0.02, ...more });
    const ours = await failures(model, 300, link({ tries: 2 }));
    const plain = await failures(model, 300, link({ Server: LockStepServer }));
    assert(ours.length <= 2 * plain.length + 2, `seeds ${ours}`);
  });
}

Deno.test("an outage of any length just after a lost block leaves no hole", async () => {
  for (const model of [MODELS["old U-Boot"], { ...MODELS["old U-Boot"], options: undefined }]) {
    for (const length of [1, 10, 100, 300, 1000, 3000, 20_000]) {
      const failed = await failures(model, 100, (seed) => {
        const start = 3 + 8 * seeded(seed)();
        const lose = dropOnce("data", 25 + seed % 15);
        const drop = (packet, now) => lose(packet) || (now > start && now < start + length);
        return { size: 40 * 512 + 7, drop, tries: 2 };
      });
      assertEquals(failed, [], `${length} ms`);
    }
  }
});

Deno.test("up to 10% loss each way old U-Boot holds no wrong file, and seldom gives up", async () => {
  for (const [loss, share] of [[0.02, 0.001], [0.1, 0.01]]) {
    const failed = await failures(
      MODELS["old U-Boot"],
      3000,
      (seed) => ({ seed, size: 20_000, loss }),
    );
    assert(failed.length <= share * seeds(3000).length, `seeds ${failed} at ${loss}`);
  }
});
