// Crowds behind a link with a rate and a queue, through the real server, beside a lock-step one.
import { assert, assertEquals } from "@std/assert";
import { seeded } from "../../scripts/support/random.ts";
import { addressOf, crowdClient, randomCrowd, simulateCrowd } from "../support/crowd.ts";
import { seeds } from "../support/effort.ts";
import { LockStepServer } from "../support/lock_step_server.ts";
import { contentOf, Simulation } from "../support/simulation.ts";

/** Clients, Mbit/s, round trip, queue, the least use of the link, and the rest. */
const CROWDS = [
  [200, 100, 1, 256, 0.9],
  [500, 100, 1, 128, 0.9],
  [40, 100, 1, 64, 0.9],
  [48, 100, 1, 64, 0.9, { window: 4 }],
  [50, 10, 20, 50, 0.9],
  [20, 2, 50, 50, 0.9, { blockSize: 512 }],
  [1, 100, 0.5, 10, 0.9],
  [10, 100, 50, 100, 0.85],
  // A queue of a twentieth of the path overflows now and then, and each time idles the link.
  [10, 100, 50, 20, 0.75],
  [30, 20, 5, 1000, 0.9],
  [60, 100, 1, 64, 0.9, { late: 0.5 }],
];

for (const [clients, megabits, rtt, queue, use, more] of CROWDS) {
  const crowd = { clients, megabits, rtt, queue, ...more };
  Deno.test(`a crowd fills its link and does not overflow it: ${JSON.stringify(crowd)}`, async () => {
    const ours = await simulateCrowd(crowd);
    const story = JSON.stringify(ours);
    assert(ours.failed === 0 && ours.use >= use && ours.copies <= 1.1, story);
    assert(crowd.late || ours.spread <= 2, story);
  });
}

/** One lost packet more than the yardstick had can cost a client's timeout. */
const CLIENT_TIMEOUT = 1000;

/**
 * The stated limits. Other traffic that fills the queue drops requests too, so chance decides who in a
 * crowd fails. And the first window of a crowd overflows a queue that holds only a few packets.
 */
const isStatedLimit = ({ clients, cross, window, queue }) =>
  clients > 1 && (cross !== 0 || (window > 0 && queue < 16));

Deno.test("on random networks, crowds neither fail nor lose to lock-step", async () => {
  const ratios = { within: [], beyond: [] };
  for (const seed of seeds(70)) {
    const crowd = { seed, ...randomCrowd(seeded(seed)) };
    const [ours, plain] = [await simulateCrowd(crowd), await simulateCrowd(crowd, LockStepServer)];
    const story = JSON.stringify({ crowd, ours, plain });
    assertEquals(ours.wrong, 0, story);
    if (plain.failed > 0 || plain.longestSilence > 5 * CLIENT_TIMEOUT) continue;
    ratios[isStatedLimit(crowd) ? "beyond" : "within"].push(ours.time / plain.time);
    if (isStatedLimit(crowd)) continue;
    const allowance = crowd.loss || crowd.cross ? CLIENT_TIMEOUT : 0;
    assert(ours.failed === 0 && ours.time <= 1.05 * plain.time + allowance, story);
  }
  assert(ratios.within.length > seeds(30).length, `${ratios.within.length} compared`);
  const sum = ratios.beyond.reduce((total, ratio) => total + ratio);
  assert(sum < ratios.beyond.length, `beyond the limits: ${ratios.beyond}`);
});

Deno.test("nobody starves where the fair share is far below a block for each round trip", async () => {
  for (const window of [0, 4]) {
    // A loss at the start costs its client a gap probe, of several turns that bring it no new block.
    for (const [clients, queue, most] of [[100, 120, 4000], [200, 250, 6000]]) {
      const crowd = { clients, megabits: 2, rtt: 5, queue, seconds: 20, window };
      const { failed, longestSilence } = await simulateCrowd(crowd);
      assert(failed === 0 && longestSilence < most, `${failed} failed, ${longestSilence} ms`);
    }
  }
});

Deno.test("beside a TCP flow a download is twice as fast as lock-step, and leaves it its share", async () => {
  for (const queue of [32, 64, 256]) {
    const crowd = { clients: 1, megabits: 20, rtt: 10, queue, cross: "tcp", seconds: 0.5 };
    const [ours, plain] = [await simulateCrowd(crowd), await simulateCrowd(crowd, LockStepServer)];
    assert(ours.time < plain.time / 2 && ours.otherShare > 0.5, JSON.stringify(ours));
  }
});

Deno.test("a choked site costs a LAN client little, even one of the same network", async () => {
  const speedOf = async (choked, address) => {
    const simulation = new Simulation({ files: { file: contentOf(20_000), lan: contentOf(8e6) } });
    const site = simulation.link({ delay: 25, megabits: 2, queue: 50 });
    const lan = simulation.link({ delay: 0.5, megabits: 100, queue: 64 });
    const model = crowdClient(1468);
    for (let at = 0; at < choked; at++) {
      simulation.start(model, site, { address: addressOf(at), wait: at * 0.5 });
    }
    const { network } = simulation;
    const download = simulation.start(model, lan, { address, name: "lan", wait: 1500 });
    await network.run(() => download.client?.finishedAt !== undefined);
    assertEquals(download.client.verdict, "right");
    return 1 / (network.now - 1500);
  };
  for (const address of [addressOf(0, 2), addressOf(200)]) {
    const share = await speedOf(80, address) / await speedOf(0, address);
    assert(share > 0.8, `${address}: ${share}`);
  }
});
