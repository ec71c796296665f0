// Each rule is shown to be needed: the same scenario passes with the real scheduler, and fails with
// a copy from which the rule has been cut.
import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { ROOT } from "../../scripts/support/shell.ts";
import { MODELS } from "../support/client_models.ts";
import { dropOnce, simulateDownload } from "../support/simulation.ts";

async function schedulerWith(edits) {
  const folder = await Deno.makeTempDir();
  try {
    for (const { name } of Deno.readDirSync(`${ROOT}/lib/scheduler`)) {
      let source = await Deno.readTextFile(`${ROOT}/lib/scheduler/${name}`);
      for (const [from, to] of name === "download.ts" ? edits : []) {
        assertStringIncludes(source, from);
        source = source.replace(from, to);
      }
      await Deno.writeTextFile(`${folder}/${name}`, source.replaceAll('"../', `"${ROOT}/lib/`));
    }
    return await import(`${folder}/mod.ts`);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

const gets = (model, options) => simulateDownload(MODELS[model], options).client;
const isRight = (model, options) => gets(model, options).verdict === "right";
const wrapping = { size: 65_600 * 8, request: { blksize: 8 } };

const RULES = {
  "a block whose own ACK never came is sent again": {
    cut: [["this.#doubts.add(from + 1, block - 1);", ""]],
    holds: (engine) => isRight("old U-Boot", { engine, size: 50_000, drop: dropOnce("data", 20) }),
  },
  "the final block waits for all before it": {
    cut: [["isFinal || block === this.#lastBeforeWrap", "block === this.#lastBeforeWrap"]],
    holds: (engine) => isRight("old U-Boot", { engine, size: 5000, drop: dropOnce("data", 9) }),
  },
  "block 1 goes alone": {
    cut: [["(this.#acked === 0 && !this.#windowed) || ", ""]],
    holds: (engine) =>
      isRight("old U-Boot", {
        engine,
        size: 5000,
        request: { tsize: 0 },
        drop: dropOnce("data", 1),
      }),
  },
  "no block crosses the wrap": {
    cut: [[", this.#wrap - 1)", ")"], ["isFinal || block === this.#lastBeforeWrap", "isFinal"]],
    holds: (engine) => isRight("iPXE", { engine, ...wrapping, drop: dropOnce("data", 65535) }),
  },
  "no block from before the wrap follows 65535": {
    cut: [["isFinal || block === this.#lastBeforeWrap", "isFinal"]],
    holds: (engine) => isRight("iPXE", { engine, ...wrapping, drop: dropOnce("ack", 65534) }),
  },
  "block 65535 is not repeated before the client can repeat its ACK": {
    cut: [["WAIT_BEFORE_WRAP = 1000", "WAIT_BEFORE_WRAP = 0"]],
    holds: (engine) => isRight("iPXE", { engine, ...wrapping, drop: dropOnce("ack", 65535) }),
  },
  "the depth that failed is remembered": {
    cut: [["this.#depth.onLoss();", ""]],
    holds: (engine) => gets("U-Boot 2023 with a ring of 4", { engine, size: 1e6 }).overruns < 40,
  },
  "a client that pauses gets one block again, not the window": {
    cut: [["this.#turbulent = this.#timedOut = true;", "this.#turbulent = true;"]],
    holds(engine) {
      const { client } = simulateDownload({ ...MODELS.curl, pauses: 0.005 }, { engine, size: 1e6 });
      const pauses = Math.floor(client.finishedAt / 250);
      assert(pauses > 3);
      return client.repeats <= 3 * pauses;
    },
  },
  "no OACK follows ACK 0": {
    cut: [[
      'if (packet.type !== "ack") return;',
      'if (packet.type !== "ack") return this.sendOack();',
    ]],
    holds: (engine) =>
      isRight("curl", { engine, size: 500_000, request: { tsize: 0 }, repeatRequestAt: 10 }),
  },
};

for (const [rule, { cut, holds }] of Object.entries(RULES)) {
  Deno.test(`${rule}, and the simulation fails without that`, async () => {
    assertEquals(holds(undefined), true, "with the rule");
    assertEquals(holds(await schedulerWith(cut)), false, "without the rule");
  });
}
