// Each scenario is right with the real server, and shown to do harm with one that takes no care.
import { assert, assertEquals, assertMatch, assertNotEquals } from "@std/assert";
import { MODELS, QUITTERS, UNKNOWN_HOARDER } from "../support/client_models.ts";
import { NaiveServer } from "../support/naive_server.ts";
import { dropOnce } from "../support/network.ts";
import { simulateDownload } from "../support/simulation.ts";

const wrapping = { size: 65_600 * 8, override: { blksize: 8 } };

/** The client, its link, and the packet that is lost. */
const SCENARIOS = {
  "a block that old U-Boot skipped is sent again": [MODELS["old U-Boot"], {}, ["data", 20]],
  "the final block waits for all before it": [MODELS["old U-Boot"], { size: 5000 }, ["data", 9]],
  "block 1 goes alone": [MODELS["old U-Boot"], {}, ["data", 1]],
  "no block crosses the wrap": [MODELS.iPXE, wrapping, ["data", 65535]],
  "old barebox's buffer is never overrun": [MODELS["old barebox"], {}],
  "SLOF sees no block early": [MODELS.SLOF, {}, ["data", 9]],
  "a ring of four is never overrun": [{ ...QUITTERS.RIOT, ring: 4, workTime: 0.4 }, {}],
  "a pause draws no old block": [{ ...QUITTERS.lwIP, pauses: 0.02 }, {}],
};

for (const [rule, [model, link, lost]] of Object.entries(SCENARIOS)) {
  Deno.test(rule, async () => {
    const verdictOf = async (Server) => {
      const drop = lost && dropOnce(...lost);
      return (await simulateDownload(model, { size: 50_000, ...link, drop, Server })).verdict;
    };
    assertEquals(await verdictOf(undefined), "right");
    assertNotEquals(await verdictOf(NaiveServer), "right");
  });
}

Deno.test("a client that appends a later block gets an error, no final block, and a plain retry", async () => {
  const options = { size: 50_000, drop: dropOnce("data", 20), tries: 2 };
  const { verdict, records } = await simulateDownload(QUITTERS["Zephyr 2.5"], options);
  assertEquals([verdict, ...records.map(({ outcome }) => outcome)], ["right", "failed", "ok"]);
  assertMatch(records[0].cause, /out of order/);
  assertEquals([records[1].depth, records[1].clientClass], [1, "fragile"]);
});

Deno.test("an unknown client's options earn it no trust", async () => {
  for (const options of [{ blksize: 1432, tsize: 0 }, { tsize: 0, blksize: 512, timeout: 6 }]) {
    for (let block = 1; block <= 21; block++) {
      const link = { size: 20 * options.blksize + 7, drop: dropOnce("data", block), tries: 2 };
      const { verdict } = await simulateDownload({ ...QUITTERS["Zephyr 2.5"], options }, link);
      assertEquals(verdict, "right", `data ${block}`);
    }
  }
});

Deno.test("a gap in a window is not filled before the client reports it", async () => {
  // A loss in its first window misleads it under any server, and so is left out.
  for (let block = 5; block <= 14; block++) {
    const link = { size: 7000, drop: dropOnce("data", block), tries: 2 };
    assertEquals((await simulateDownload(UNKNOWN_HOARDER, link)).verdict, "right", `data ${block}`);
  }
});

Deno.test("a client that pauses gets a few blocks again, not its whole flight", async () => {
  const { client } = await simulateDownload({ ...MODELS.curl, pauses: 0.005, workTime: 0.02 }, {
    size: 1e6,
  });
  const pauses = Math.floor(client.finishedAt / 250);
  assert(pauses > 3 && client.repeats <= 3 * pauses, `${client.repeats} in ${pauses} pauses`);
});

Deno.test("no OACK follows ACK 0, whenever the request is repeated", async () => {
  for (const at of [1.2, 3, 10, 40]) {
    const { verdict, client } = await simulateDownload({ ...MODELS.curl, pauses: 0.01 }, {
      size: 500_000,
      request: { tsize: 0 },
      meanwhile: ({ network }, _, first) =>
        network.after(at, () => first.client.send(first.client.request)),
    });
    assertEquals([verdict, client.lateOacks], ["right", 0], `after ${at} ms`);
  }
});
