// What the server makes of a failed download, through the real server in virtual time.
import { assert, assertEquals } from "@std/assert";
import { MODELS, QUITTERS } from "../support/client_models.ts";
import { generatedClient } from "../support/generated_clients.ts";
import { dropOnce } from "../support/network.ts";
import { contentOf, simulateDownload, Simulation } from "../support/simulation.ts";

const MINUTE = 60_000;
const FILES = { big: contentOf(100_000), other: contentOf(100_000), script: contentOf(100) };
const PXELINUX = { tsize: 0, blksize: 1408 };

/** It leaves at block 50, with `code` or in silence. */
const leaving = (code) => ({
  logic(host) {
    const logic = MODELS.PXELINUX.logic(host);
    const leave = () => code === undefined ? host.abort("left") : host.quit(code, "left");
    return {
      ...logic,
      onData: (block, payload) => block < 50 ? logic.onData(block, payload) : leave(),
    };
  },
});

/** Each is `[wait, name, model, request]`, from one address. Gives whether each was sent ahead. */
async function sentAhead(downloads, given) {
  const simulation = new Simulation({ files: FILES, given });
  const link = simulation.link({ delay: 0.5 });
  const ports = downloads.map(([wait, name, model = MODELS.PXELINUX, request]) =>
    simulation.start(model, link, { wait, name, request }).port
  );
  await simulation.run(100_000);
  return ports.map((port) => simulation.server.records.find((one) => one.port === port).depth > 1);
}

Deno.test("the retry is plain after silence or any error code, whenever it comes", async () => {
  for (const code of [undefined, 0, 1, 2, 3, 4, 5, 6, 7, 8]) {
    for (const wait of [25, 80, 2000, 200_000, 300 * MINUTE]) {
      const served = await sentAhead([[0, "big", leaving(code)], [wait, "big"]]);
      assertEquals(served, [true, false], `error ${code}, after ${wait} ms`);
    }
  }
});

Deno.test("no Prefetch overrides that", async () => {
  const served = await sentAhead([[0, "big", leaving(0)], [1000, "big"]], { prefetch: 8 });
  assertEquals(served, [true, false]);
});

Deno.test("it stays plain to its end, however long that takes", async () => {
  const link = { size: 2e6, delay: 10, tries: 2, drop: dropOnce("data", 20) };
  const onRetry = ({ down }) => down.drop = dropOnce("data", 3800);
  const { verdict, record } = await simulateDownload(QUITTERS.RIOT, { ...link, onRetry });
  assert(verdict === "right" && record.seconds > 60 && record.resends === 1);
});

Deno.test("after a Ctrl-C the speed is soon back, and later if it happens again", async () => {
  const [quit, fine] = [leaving(undefined), undefined];
  const times = [[0, quit], [1, fine], [5, fine], [20, fine], [30, quit], [31, fine], [60, fine], [
    400,
    fine,
  ]];
  assertEquals(
    await sentAhead(times.map(([second, model]) => [1000 * second, "big", model])),
    [true, false, false, true, true, false, false, true],
  );
});

Deno.test("a boot that starts over gets the file that failed plainly, and other programs their speed", async () => {
  const served = await sentAhead([
    [0, "big", leaving(undefined)],
    [1000, "other", undefined, { blksize: 1000 }],
    [2 * MINUTE, "script"],
    [3 * MINUTE, "big"],
    [3 * MINUTE + 1000, "other"],
  ]);
  assertEquals(served, [true, true, false, false, false]);
});

Deno.test("programs that boot one another by PXE share what is learned of their card", async () => {
  const iPxe = { blksize: 1432, tsize: 0 };
  const served = await sentAhead([[0, "big", leaving(), iPxe], [
    5000,
    "other",
    undefined,
    PXELINUX,
  ]]);
  assertEquals(served, [true, false]);
});

Deno.test("a host that fetches one name twice at once, or only pauses, is not slowed", async () => {
  assertEquals(await sentAhead([[0, "big"], [4, "big"], [5, "big"]]), [true, true, true]);
  const pausing = { ...MODELS.PXELINUX, pauses: 0.05 };
  assertEquals((await sentAhead([[0, "big", pausing], [20_000, "big"]]))[1], true);
});

Deno.test("a retry from the same port sees no block of the old transfer", async () => {
  const traits = { later: "quits", old: "quits", repeat: "ACKs", machine: "fast" };
  for (
    const [timer, request] of [["none", {}], ["of 250 ms", { tsize: 0 }], ["of 5 s", { tsize: 0 }]]
  ) {
    for (const wait of [5, 50, 200, 450, 3000]) {
      const client = generatedClient({ ...traits, timer, retry: { wait, samePort: true } });
      const link = { size: 50_000, request, tries: 2, drop: dropOnce("data", 30) };
      const { verdict, tries } = await simulateDownload(client, link);
      assertEquals([verdict, tries], ["right", 2], `timer ${timer}, after ${wait} ms`);
    }
  }
});

Deno.test("a retry that was parked is still plain when its client answers", async () => {
  const simulation = new Simulation({ files: FILES, given: { maxTransfers: 1 } });
  const [link, slow] = [{ delay: 0.5 }, { delay: 50 }].map((shape) => simulation.link(shape));
  simulation.start(MODELS.PXELINUX, link, { name: "script", address: "192.0.2.45" });
  simulation.start(leaving(0), link, { name: "big", wait: 100 });
  const retry = simulation.start(MODELS.PXELINUX, slow, { name: "big", wait: 1000 });
  simulation.start(MODELS.PXELINUX, link, { name: "script", address: "192.0.2.45", wait: 1060 });
  await simulation.run(200);
  const records = simulation.server.records.filter(({ port }) => port === retry.port);
  assertEquals(records.map(({ outcome }) => outcome), ["abandoned", "ok"]);
  assertEquals([records[1].depth, retry.client.verdict], [1, "right"]);
});
