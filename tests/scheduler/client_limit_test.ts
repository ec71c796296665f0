import { assert, assertEquals } from "@std/assert";
import { MODELS, QUITTERS } from "../support/client_models.ts";
import { LockStepServer } from "../support/lock_step_server.ts";
import { dropOnce } from "../support/network.ts";
import { contentOf, simulateDownload, Simulation, timeOf } from "../support/simulation.ts";

const U_BOOT = { timeout: 5, blksize: 512 };
const DELAYS = [0.02, 0.5, 10];
const WORK_TIMES = [0.05, 0.1, 0.4, 2];

Deno.test("a long link takes the depth past 16, but not for U-Boot, a slow client or Max Prefetch", async () => {
  const served = async (model, options) => {
    const { record } = await simulateDownload(model, { size: 4e6, delay: 10, ...options });
    return [record.depth, record.limitedBy];
  };
  assertEquals(await served(MODELS.PXELINUX), [384, "setting"]);
  assertEquals(await served(MODELS.PXELINUX, { request: { blksize: 1468 } }), [178, "setting"]);
  assertEquals(await served(MODELS.PXELINUX, { request: U_BOOT }), [16, "client"]);
  assertEquals(await served(MODELS.PXELINUX, { given: { maxPrefetch: 16 } }), [16, "setting"]);
  const slow = { ...MODELS.PXELINUX, workTime: 2 };
  assertEquals(await served(slow, { delay: 0.05, size: 1e5 }), [4, "client"]);
  assertEquals((await served(MODELS.PXELINUX, { megabits: 10, queue: 50, size: 1e6 }))[1], "path");
});

Deno.test("no Prefetch takes U-Boot past its limit, nor does its own window", async () => {
  const link = { size: 1e6, given: { prefetch: 64 }, request: { ...U_BOOT, windowsize: 64 } };
  const model = { logic: MODELS["UEFI with a window"].logic, ring: 31, workTime: 0.2 };
  const { client, record } = await simulateDownload(model, link);
  assertEquals([client.verdict, client.windowSize, client.overruns, record.depth], [
    "right",
    16,
    0,
    16,
  ]);
});

Deno.test("on a clean link a ring of four never overflows, and is no slower than lock-step", async () => {
  for (const delay of DELAYS) {
    for (const workTime of WORK_TIMES) {
      const [model, link] = [{ ...QUITTERS.RIOT, ring: 4, workTime }, { size: 500_000, delay }];
      const plain = await timeOf(model, { ...link, Server: LockStepServer });
      assert(await timeOf(model, link) <= plain, `${[delay, workTime]}`);
    }
  }
});

Deno.test("nor is a window of 8 into such a ring", async () => {
  for (const delay of DELAYS) {
    for (const workTime of WORK_TIMES) {
      const model = {
        ...MODELS["UEFI with a window"],
        options: { windowsize: 8 },
        ring: 4,
        workTime,
      };
      const plain = await timeOf(model, { size: 500_000, delay, Server: LockStepServer });
      const ours = await timeOf(model, { size: 500_000, delay });
      assert(ours <= plain, `${[delay, workTime]}: ${ours} against ${plain} ms`);
    }
  }
});

Deno.test("a large window is paced though its OACK had to be sent twice", async () => {
  const model = {
    ...MODELS["UEFI with a window"],
    options: { windowsize: 16 },
    ring: 8,
    workTime: 0.1,
  };
  const { client } = await simulateDownload(model, { size: 8000, drop: dropOnce("oack") });
  assertEquals([client.verdict, client.overruns], ["right", 0]);
});

Deno.test("a ring that shows only by its losses is learned", async () => {
  let [queued, lastAt] = [0, 0];
  const ringOfFour = (packet, now) => {
    if (packet.type !== "data") return false;
    queued = now - lastAt < 0.5 ? queued + 1 : 1;
    if (queued === 1) lastAt = now;
    return queued > 4;
  };
  const link = { size: 4e6, delay: 0.5 };
  const { copies, client } = await simulateDownload(MODELS["U-Boot 2023"], {
    ...link,
    drop: ringOfFour,
  });
  const plain = await timeOf(MODELS["U-Boot 2023"], { ...link, Server: LockStepServer });
  assert(copies > 1 && copies < 1.1, `${copies} copies`);
  assert(client.finishedAt < plain / 2, `${client.finishedAt} against ${plain} ms`);
});

Deno.test("a deep flight is spread out, so that a fast client's socket does not overflow", async () => {
  const smallSocket = { ...MODELS.PXELINUX, ring: 48, workTime: 0.02 };
  const { client, copies } = await simulateDownload(smallSocket, { size: 4e6, delay: 10, tick: 1 });
  assertEquals([client.verdict, client.overruns, copies], ["right", 0, 1]);
});

Deno.test("the second file of a boot starts deeper than the first", async () => {
  const timeAfter = async (first) => {
    const simulation = new Simulation({ files: { a: contentOf(first), b: contentOf(100_000) } });
    const link = simulation.link({ delay: 10 });
    simulation.start(MODELS.PXELINUX, link, { name: "a" });
    const second = simulation.start(MODELS.PXELINUX, link, { name: "b", wait: 5000 });
    await simulation.run();
    return second.client.finishedAt - 5000;
  };
  assert(await timeAfter(1e6) < 0.75 * await timeAfter(1));
});

Deno.test("a path that becomes longer or shorter is learned within a second", async () => {
  for (const [before, after] of [[2, 20], [20, 2], [20, 25], [1, 100]]) {
    const speedAfter = async (rtt) => {
      const simulation = new Simulation({ size: 45e6 });
      const link = simulation.link({ delay: rtt / 2, megabits: 100, queue: 256 });
      const download = simulation.start(MODELS.curl, link, { request: { blksize: 1468 } });
      const { network } = simulation;
      network.after(500, () => link.up.delay = link.down.delay = after / 2);
      const settled = 500 + Math.max(1000, 20 * after);
      await network.run(() => network.now > settled);
      const { bytes } = download.client;
      await network.run(() => network.now > settled + 1000);
      return download.client.bytes - bytes;
    };
    const share = await speedAfter(before) / await speedAfter(after);
    assert(share > 0.8, `from ${before} to ${after} ms: ${share}`);
  }
});
