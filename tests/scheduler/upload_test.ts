import { assert, assertEquals } from "@std/assert";
import { equals } from "@std/bytes/equals";
import { decodePacket } from "../../lib/codec/mod.ts";
import { Scheduler, Upload } from "../../lib/scheduler/mod.ts";
import { noise } from "../../scripts/support/random.ts";
import { seeds } from "../support/effort.ts";
import { drive, dropOnce, Network, Wire } from "../support/network.ts";
import { ack, data, error, oack, wrq } from "../support/packets.ts";
import { upload } from "../support/transcript.ts";
import { agree, memorySink, planOf, TIMEOUTS, UNWATCHED } from "../support/transfers.ts";

const short = (block) => data(block, new Uint8Array(3));

Deno.test("an upload's ACK is resent on the adaptive timer, not for a duplicate block", () => {
  const link = upload();
  link.expect(ack(0));
  link.wait(200);
  link.send(data(1), data(1));
  link.send(data(1));
  link.expect(ack(1));
  for (const wait of [400, 800, 1800]) link.expectAfter(wait, ack(1));
  assertEquals(link.sink.blocks.length, 1);
});

Deno.test("the final ACK waits for the disk, and is repeated when the last block is", () => {
  const link = upload();
  link.expect(ack(0));
  link.sink.busy = true;
  link.send(short(1), short(1));
  link.expectSilenceFor(30_000);
  link.sink.busy = false;
  link.diskIsReady();
  link.expect(ack(1));
  link.expectSilenceFor(5000);
  link.send(short(1));
  link.expect(ack(1));
});

Deno.test("a window is acknowledged once, and so is a gap in it", () => {
  const link = upload({ options: { windowsize: 4 } });
  link.expect(oack({}));
  link.send(data(1), data(2), data(3));
  link.expect();
  link.send(data(4));
  link.expect(ack(4));
  for (const block of [5, 7, 8]) link.send(data(block));
  link.expect(ack(5));
});

Deno.test("a block larger than agreed ends the upload", () => {
  const link = upload();
  link.send(data(1, new Uint8Array(513)));
  link.expect(ack(0), error(4));
  assertEquals(link.sink.blocks, []);
});

Deno.test("a WRQ that is never followed up draws five packets", () => {
  const link = upload();
  link.wait(600_000);
  link.expect(...Array(5).fill(ack(0)));
});

/** A sender that goes on from each new ACK, and sends its window again after a second of none. */
async function simulateUpload({ file, windowsize, rollover = 0, ...weather }) {
  const network = new Network(weather.seed);
  const wire = new Wire(network, weather);
  const scheduler = new Scheduler(208);
  const sink = memorySink();
  const final = Math.floor(file.length / 8) + 1;
  const onWire = (block) => block < 65536 ? block : block - 65536 + rollover;
  let acked = -1;
  function sendWindow(retries) {
    const from = acked;
    for (let block = from + 1; block <= Math.min(final, from + windowsize); block++) {
      const packet = data(onWire(block), file.subarray(block * 8 - 8, block * 8));
      wire.carry(packet, () => scheduler.receive(seat, packet, network.now));
    }
    network.after(1000, () => acked === from && from < final && retries && sendWindow(retries - 1));
  }
  function onAck({ block = 0 }) {
    for (let candidate = acked + 1; candidate <= acked + windowsize; candidate++) {
      if (onWire(candidate) !== block) continue;
      acked = candidate;
      return sendWindow(10);
    }
  }
  const link = { send: (bytes) => wire.carry(decodePacket(bytes), onAck) };
  const negotiated = agree(wrq("file", { blksize: 8, windowsize, rollover }));
  const seat = scheduler.add(
    new Upload({ link, negotiated, timeouts: TIMEOUTS, sink }, 0),
    UNWATCHED,
  );
  await drive(network, scheduler);
  assertEquals([acked, sink.complete], [final, true], `seed ${weather.seed}`);
  assertEquals(sink.bytes, file, `seed ${weather.seed}`);
}

Deno.test("uploads arrive whole through loss, duplication and reordering", async () => {
  for (const seed of seeds(2000)) {
    const weather = { seed, loss: 0.03, duplication: 0.03, reordering: 0.1 };
    await simulateUpload({
      file: noise(seed % 500, seed),
      windowsize: [1, 2, 16][seed % 3],
      ...weather,
    });
  }
});

Deno.test("uploads cross the wrap with either rollover", async () => {
  for (const [windowsize, rollover] of [[1, 0], [1, 1], [7, 0], [7, 1]]) {
    await simulateUpload({ file: noise(66_000 * 8), windowsize, rollover, loss: 0.002 });
  }
});

Deno.test("a block past the window is taken while the disk keeps up, and dropped while it does not", () => {
  for (const [busy, taken] of [[false, 5], [true, 4]]) {
    const link = upload({ options: { windowsize: 4 } });
    link.sink.busy = busy;
    link.send(...[1, 2, 3, 4, 5].map((block) => data(block)));
    assertEquals(link.sink.blocks.length, taken);
  }
});

Deno.test("in lock-step, either 0 or 1 may follow block 65535", () => {
  for (const [rollover, next] of [[0, 1], [1, 0]]) {
    const link = upload({ options: { blksize: 8 }, limits: { rollover } });
    for (let block = 1; block <= 65535; block++) link.send(data(block, new Uint8Array(8)));
    link.take();
    link.send(data(next, new Uint8Array(8)));
    link.send(short(next + 1));
    link.expect(ack(next), ack(next + 1));
    assertEquals([link.sink.complete, link.sink.blocks.length], [true, 65537]);
  }
});

/** What lock-step uploaders do with an ACK for an earlier block, and the options that they send. */
const UPLOADERS = {
  "ignores it, but starts its timer again (tftp-hpa, Perl)": { timer: 5000, restless: true },
  "takes it for the final one (U-Boot)": { timer: 5000, trusting: true, options: { timeout: 5 } },
  "does so with a short timer and no option": { timer: 500, trusting: true },
  "renumbers its resend (old barebox)": {
    timer: 1000,
    renumbers: true,
    options: { timeout: 5, tsize: 0, blksize: 512 },
  },
};

/** Returns when the uploader reported success, and what was stored. */
async function lockStepUpload({ timer, restless, trusting, renumbers, options }, drop, given) {
  const network = new Network();
  const wire = new Wire(network, { drop });
  const scheduler = new Scheduler(208);
  const sink = memorySink();
  const file = noise(13 * 512 + 3);
  let [block, number, cancel, doneAt] = [0, 0];
  function wait() {
    cancel?.();
    cancel = network.after(timer, () => network.now < 30_000 && send());
  }
  function send() {
    const packet = data(number, file.subarray(block * 512 - 512, block * 512));
    wire.carry(packet, () => scheduler.receive(seat, packet, network.now));
    wait();
  }
  function onAck({ block: acked = 0 }) {
    if (doneAt) return;
    if (block === 14 && (trusting || acked === number)) {
      doneAt = network.now;
      return cancel();
    }
    if (acked === number) return send(block++, number++);
    if (renumbers) number = acked;
    if (restless) wait();
  }
  const request = wrq("file", options);
  const plan = planOf(request, given);
  const link = { send: (bytes) => wire.carry(decodePacket(bytes), onAck) };
  const negotiated = agree(request, 0, plan.limits);
  const seat = scheduler.add(
    new Upload({ link, negotiated, sink, ...plan.transfer }, 0),
    UNWATCHED,
  );
  await drive(network, scheduler);
  return { doneAt, isRight: sink.complete && equals(sink.bytes, file) };
}

for (const [habit, uploader] of Object.entries(UPLOADERS)) {
  Deno.test(`each single loss leaves the right file of an uploader that ${habit}`, async () => {
    for (const type of ["data", "ack"]) {
      for (let block = 1; block <= 14; block++) {
        const { doneAt, isRight } = await lockStepUpload(uploader, dropOnce(type, block));
        assert(doneAt < 10_000 && isRight, `${type} ${block}`);
      }
    }
  });
}

Deno.test("an uploader's timeout is confirmed, and no timer setting repeats an ACK sooner", async () => {
  const request = wrq("file", { timeout: 5 });
  assertEquals([...agree(request, 0, planOf(request).limits).accepted], [["timeout", "5"]]);
  const [, uBoot, hasty] = Object.values(UPLOADERS);
  const withQuickTimer = async (uploader) =>
    (await lockStepUpload(uploader, dropOnce("data", 14), { minTimeout: 20 })).isRight;
  assertEquals([await withQuickTimer(uBoot), await withQuickTimer(hasty)], [true, false]);
});

Deno.test("an uploader that repeats a block after its own timeout gets the ACK at once", async () => {
  const { doneAt } = await lockStepUpload(Object.values(UPLOADERS)[3], dropOnce("ack", 5));
  assert(doneAt < 1100, `${doneAt} ms`);
});
