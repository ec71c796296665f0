import { assert, assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { Download, Scheduler, Upload } from "../../lib/scheduler/mod.ts";
import { noise } from "../../scripts/support/random.ts";
import { runs } from "../support/effort.ts";
import { drive, Network } from "../support/network.ts";
import { ack, data, error, oack, rrq, wrq } from "../support/packets.ts";
import {
  ADAPTIVE,
  agree,
  memorySink,
  sourceOf,
  TIMEOUTS,
  UNWATCHED,
} from "../support/transfers.ts";

const CAPACITY = 208;

/** Clients that acknowledge each block after their own round trip. Infinity is a dead client. */
async function crowd(clients) {
  const network = new Network();
  const scheduler = new Scheduler(CAPACITY);
  const result = { finishedAt: [], mostAwaited: 0 };
  let awaited = 0;
  clients.forEach(({ rtt = 0.1, size = 100_000, source, prefetch = ADAPTIVE }, index) => {
    const sendData = (block) => {
      if (rtt === Infinity) return;
      result.mostAwaited = Math.max(result.mostAwaited, ++awaited);
      network.after(rtt, () => {
        awaited--;
        scheduler.receive(seat, ack(block), network.now);
      });
    };
    const seat = scheduler.add(
      new Download({
        link: { sendData, send() {} },
        negotiated: agree(rrq("file"), size),
        timeouts: TIMEOUTS,
        source: source ?? sourceOf(new Uint8Array(size)),
        prefetch,
      }, 0),
      { ...UNWATCHED, network: `${index}`, onEnded: () => result.finishedAt[index] = network.now },
    );
  });
  await drive(network, scheduler);
  return result;
}

Deno.test("1,000 transfers together never await more ACKs than the receive buffer holds", async () => {
  const { finishedAt, mostAwaited } = await crowd(Array(1000).fill({}));
  assertEquals(finishedAt.filter(Number.isFinite).length, 1000);
  assert(mostAwaited > CAPACITY / 2 && mostAwaited <= CAPACITY, `${mostAwaited} awaited`);
});

Deno.test("a greedy client does not starve a modest one", async () => {
  const greedy = { rtt: 0.01, size: 20e6, prefetch: { start: 128, max: 128 } };
  const modest = { rtt: 0.1, size: 10_000 };
  const [alone] = (await crowd([modest])).finishedAt;
  const [greedyEnd, modestEnd] = (await crowd([greedy, modest])).finishedAt;
  assert(modestEnd < 2 * alone && modestEnd < greedyEnd, `${modestEnd} against ${alone} alone`);
});

Deno.test("a transfer that waits for the disk holds up no other", async () => {
  const stuck = { source: { read: () => undefined } };
  const [beside, alone] = [await crowd([...Array(500).fill(stuck), {}]), await crowd([{}])];
  assertEquals(beside.finishedAt[500], alone.finishedAt[0]);
});

Deno.test("distant clients do not hold the room that near ones need", async () => {
  const { finishedAt } = await crowd([...Array(100).fill({ rtt: 300 }), { size: 5e6 }]);
  assert(finishedAt[100] < 300, `${finishedAt[100]} ms`);
});

Deno.test("4,000 dead clients delay a live one by less than its first timeout", async () => {
  const { finishedAt } = await crowd([...Array(4000).fill({ rtt: Infinity }), {}]);
  assert(finishedAt[4000] < 1000, `${finishedAt[4000]} ms`);
});

Deno.test("fuzz: any packets at any times draw only true blocks, and the transfer ends", async () => {
  const file = noise(30 * 8 + 3);
  const number = fc.oneof(fc.nat(33), fc.nat(65535));
  const packet = fc.oneof(
    { weight: 30, arbitrary: number.map(ack) },
    {
      weight: 20,
      arbitrary: fc.tuple(number, fc.constantFrom(8, 8, 8, 0, 9)).map(([block, size]) =>
        data(block, new Uint8Array(size))
      ),
    },
    { weight: 20, arbitrary: fc.constant("next") },
    { weight: 1, arbitrary: fc.constantFrom(error(0), error(5), oack({}), rrq("x"), wrq("x")) },
  );
  const steps = fc.array(fc.tuple(fc.constantFrom(0, 0, 1, 150, 6000), packet), { size: "large" });
  const options = fc.constantFrom({}, { windowsize: 3 }, { rollover: 1 });
  await fc.assert(
    fc.asyncProperty(fc.boolean(), options, steps, async (isRead, options, steps) => {
      const network = new Network();
      const scheduler = new Scheduler(CAPACITY);
      const sink = memorySink();
      const events = [];
      let latest = 0;
      const parts = {
        link: {
          send() {},
          sendData(block, payload) {
            assertEquals(payload, file.subarray(block * 8 - 8, block * 8));
            assert(block >= 1 && block <= 31 && !events.includes("ended"));
            latest = block;
          },
        },
        negotiated: agree((isRead ? rrq : wrq)("file", { blksize: 8, ...options })),
        timeouts: TIMEOUTS,
      };
      const seat = scheduler.add(
        isRead
          ? new Download({ ...parts, source: sourceOf(file), prefetch: ADAPTIVE }, 0)
          : new Upload({ ...parts, sink }, 0),
        {
          ...UNWATCHED,
          onEnded: () => events.push("ended"),
          onClosed: () => events.push("closed"),
        },
      );
      const next = () => isRead ? ack(latest) : data(sink.blocks.length + 1, new Uint8Array(8));
      let time = 0;
      for (const [wait, step] of steps) {
        network.after(
          time += wait,
          () => scheduler.receive(seat, step === "next" ? next() : step, network.now),
        );
      }
      await drive(network, scheduler);
      assertEquals(events, ["ended", "closed"]);
    }),
    runs(1500),
  );
});
