// Virtual time, so these are properties of the rules and not of the machine.
import { assert, assertEquals } from "@std/assert";
import { MODELS } from "../support/client_models.ts";
import { seeds } from "../support/effort.ts";
import { LockStepServer } from "../support/lock_step_server.ts";
import { dropOnce } from "../support/network.ts";
import { ack, data } from "../support/packets.ts";
import { simulateDownload, timeOf } from "../support/simulation.ts";
import { downloadInProgress } from "../support/transcript.ts";

const CURL = { tsize: 0, blksize: 512, timeout: 6 };

Deno.test("a client that reports a gap has it filled long before the timeout", async () => {
  for (const name of ["PXELINUX", "U-Boot 2023", "iPXE", "old U-Boot", "UEFI with a window"]) {
    const link = { size: 200_000, delay: 0.5 };
    const cost = await timeOf(MODELS[name], { ...link, drop: dropOnce("data", 200) }) -
      await timeOf(MODELS[name], link);
    assert(cost < 60, `${name} lost ${cost} ms`);
  }
});

Deno.test("silence counts as loss only once the path has lost something", async () => {
  const link = { size: 400_000, delay: 0.5 };
  const [first, second] = [dropOnce("data", 100), dropOnce("data", 600)];
  const clean = await timeOf(MODELS.curl, link);
  const once = await timeOf(MODELS.curl, { ...link, drop: dropOnce("data", 100) });
  const twice = await timeOf(MODELS.curl, { ...link, drop: (one) => first(one) || second(one) });
  assert(once - clean > 90 && twice - once < 15, `${[clean, once, twice]}`);
});

Deno.test("a known client that only paused gets one needless block", () => {
  const link = downloadInProgress({ given: {}, options: CURL, acked: 100, rtt: 1 });
  const sent = link.highest;
  link.expectSilenceFor(90);
  link.wait(20);
  link.expect(data(101));
  for (let block = 101; block <= sent; block++) link.send(ack(block));
  assertEquals(link.transfer.resends, 1);
});

Deno.test("an unknown client's silence is probed with a new block first", () => {
  const link = downloadInProgress({ given: {}, acked: 100, rtt: 1 });
  const sent = link.highest;
  link.wait(290);
  link.expect(data(sent + 1));
  link.wait(20);
  link.expect(data(101));
});

Deno.test("Prefetch, Min Timeout and Fixed Timeout Seconds each turn Fast Resend off", () => {
  const cases = [{ prefetch: 8 }, { minTimeout: 70 }, { fixedTimeoutSeconds: 2 }];
  for (const [at, given] of cases.entries()) {
    const link = downloadInProgress({ given, acked: 100, rtt: 1 });
    link.send(...Array(5).fill(ack(100)));
    link.expectSilenceFor([100, 70, 2000][at] - 3);
    link.wait(3);
    link.expect(data(101));
  }
  const link = downloadInProgress({ given: { prefetch: 8, fastResend: true }, acked: 100, rtt: 1 });
  link.send(...Array(5).fill(ack(100)));
  link.expect(data(101));
});

Deno.test("a clean link carries each block once, and one that duplicates packets hardly more", async () => {
  for (
    const name of ["PXELINUX", "curl", "iPXE", "U-Boot 2023", "old U-Boot", "UEFI with a window"]
  ) {
    const link = { size: 1e6, delay: 0.5 };
    assertEquals((await simulateDownload(MODELS[name], link)).copies, 1, name);
    const { copies } = await simulateDownload(MODELS[name], { ...link, duplication: 0.05 });
    assert(copies < 1.2 || MODELS[name].options?.windowsize, `${name}: ${copies}`);
  }
});

Deno.test("random loss is not congestion", async () => {
  const model = { ...MODELS["BSD tftp"], workTime: 0.012 };
  const link = { size: 2e6, delay: 0.5 };
  const plain = await timeOf(model, { ...link, Server: LockStepServer });
  for (const [loss, ratio] of [[0.01, 6], [0.05, 1.5]]) {
    const times = [];
    for (const seed of seeds(5)) times.push(await timeOf(model, { ...link, loss, seed }));
    const median = times.toSorted((a, b) => a - b)[times.length >> 1];
    assert(plain / median > ratio, `${plain / median} times lock-step at ${loss}`);
  }
});

Deno.test("a round trip that changes during a repair is still learned", async () => {
  for (const name of ["BSD tftp", "PXELINUX", "curl", "UEFI with a window"]) {
    for (const [before, after] of [[2, 24], [20, 2], [3, 1]]) {
      for (const block of [40, 150]) {
        const timeWith = async (Server) => {
          let link;
          const [early, late] = [dropOnce("data", 20), dropOnce("data", block)];
          const drop = (packet) => {
            if (!late(packet)) return early(packet);
            link.up.delay = link.down.delay = after / 2;
            return true;
          };
          const options = { size: 300_000, delay: before / 2, drop, Server };
          return await simulateDownload(MODELS[name], {
            ...options,
            meanwhile: (_, one) => link = one,
          });
        };
        const [ours, plain] = [await timeWith(), await timeWith(LockStepServer)];
        const story = `${[
          name,
          before,
          after,
          block,
        ]}: ${ours.copies} copies, ${ours.client.finishedAt} ms`;
        assert(ours.verdict === "right" && ours.copies < 1.5, story);
        assert(ours.client.finishedAt < plain.client.finishedAt, story);
      }
    }
  }
});

Deno.test("on a slow link, resends that leave no sample do not feed on their own answers", async () => {
  for (const block of [1, 2, 3, 4]) {
    const link = { size: 350_000, delay: 0.5, megabits: 1, queue: 25, request: { blksize: 1468 } };
    for (const type of ["data", "ack"]) {
      const { copies } = await simulateDownload(MODELS["BSD tftp"], {
        ...link,
        drop: dropOnce(type, block),
      });
      assert(copies < 1.5, `${type} ${block}: ${copies} copies`);
    }
  }
});
