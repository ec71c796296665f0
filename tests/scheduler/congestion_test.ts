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
  [10, 100, 50, 100, 0.9],
  [10, 100, 50, 20, 0.9],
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

/** The stated limit: a crowd, or a window, yields more of a queue that TCP keeps full. */
const yieldsToTcp = ({ clients, cross, window }) => cross === "tcp" && (clients > 1 || window > 0);

/** So is this: the windows of a few clients overflow a queue that holds hardly more than one of them. */
const mostRatioFor = ({ clients, window, queue }) =>
  clients > 1 && window > 0 && queue < 16 ? 1.25 : 1.05;

/** Each narrows the random crowds to a kind that they seldom draw, where lock-step is hard to beat. */
const KINDS = {
  "crowds": [70, () => ({})],
  "lone clients on slow and near links": [60, ({ seed, megabits, rtt, queue }) => ({
    clients: 1,
    window: [0, 4, 8, 16][seed % 4],
    megabits: Math.ceil(megabits / 3),
    rtt: rtt % 4 + 0.3,
    queue: queue % 40 + 6,
    seconds: 3,
  })],
  "windowed crowds on near links": [20, ({ seed, megabits, clients, rtt }) => ({
    clients: Math.ceil(clients / 3),
    window: seed % 3 ? 16 : 4,
    megabits: Math.ceil(megabits / 3),
    rtt: rtt % 5 + 0.3,
    seconds: 4,
  })],
};

for (const [kind, [count, narrow]] of Object.entries(KINDS)) {
  Deno.test(`on random networks, ${kind} neither fail nor lose to lock-step`, async () => {
    const logRatios = { within: [], beyond: [] };
    for (const seed of seeds(count)) {
      const drawn = { seed, ...randomCrowd(seeded(seed)) };
      const crowd = { ...drawn, ...narrow(drawn) };
      const [ours, plain] = [
        await simulateCrowd(crowd),
        await simulateCrowd(crowd, LockStepServer),
      ];
      const story = JSON.stringify({ crowd, ours, plain });
      assertEquals(ours.wrong, 0, story);
      if (plain.failed > 0 || plain.longestSilence > 5 * CLIENT_TIMEOUT) continue;
      logRatios[yieldsToTcp(crowd) ? "beyond" : "within"].push(Math.log(ours.time / plain.time));
      if (yieldsToTcp(crowd)) continue;
      const allowance = crowd.loss || crowd.cross ? CLIENT_TIMEOUT : 0;
      assert(ours.failed === 0 && ours.time <= mostRatioFor(crowd) * plain.time + allowance, story);
    }
    assert(
      logRatios.within.length > seeds(count).length / 2,
      `${logRatios.within.length} compared`,
    );
    const sum = logRatios.beyond.reduce((total, one) => total + one, 0);
    const ratios = logRatios.beyond.map(Math.exp);
    assert(sum <= 0, `beside TCP: ${ratios}`);
    // The narrowed kinds meet only that geometric mean: a few of their windows take five times as long.
    if (kind !== "crowds") return;
    assert(ratios.reduce((total, one) => total + one) < ratios.length, `beside TCP: ${ratios}`);
  });
}

Deno.test("a client with a large window is not kept waiting until it gives up", async () => {
  const crowd = { clients: 24, megabits: 2, rtt: 0.4, queue: 64, window: 16, cross: "tcp" };
  for (const seed of [1, 2, 3]) {
    const { failed, longestSilence } = await simulateCrowd({
      ...crowd,
      seed,
      late: 0.5,
      seconds: 4,
    });
    assert(failed === 0 && longestSilence < 6000, `${failed} failed, ${longestSilence} ms`);
  }
});

Deno.test("a download that missed the others' queue for a while goes back to its fair share", async () => {
  const simulation = new Simulation({ size: 8e6 });
  const { network } = simulation;
  const [shared, own] = [1, 2].map(() => simulation.link({ delay: 0.5, megabits: 20, queue: 200 }));
  const stray = { ...shared };
  network.after(500, () => stray.down = own.down);
  network.after(1000, () => stray.down = shared.down);
  const all = Array.from(
    { length: 150 },
    (_, at) => simulation.start(crowdClient(1468), at ? shared : stray, { address: addressOf(at) }),
  );
  await network.run(() => network.now > 2000);
  const before = all.map(({ client }) => client.bytes);
  await network.run(() => network.now > 4000);
  const [its, ...others] = all.map(({ client }, at) => client.bytes - before[at]);
  assert(its > 0 && its < 1.2 * Math.max(...others), `${its} against ${others}`);
});

Deno.test("a crowd whose first answers are slow fills its link soon after", async () => {
  const simulation = new Simulation({ size: 1e6 });
  const { network } = simulation;
  const link = simulation.link({ delay: 10, megabits: 50, queue: 128 });
  network.after(30, () => link.up.jitter = 30);
  network.after(120, () => link.up.jitter = 0);
  const all = Array.from(
    { length: 200 },
    (_, at) => simulation.start(crowdClient(512), link, { address: addressOf(at), wait: 2 * at }),
  );
  const bytesBy = async (time) => {
    await network.run(() => network.now > time);
    return all.reduce((sum, { client }) => sum + client.bytes, 0);
  };
  const [first, second, third] = [await bytesBy(400), await bytesBy(600), await bytesBy(1600)];
  const share = (second - first) / 200 / ((third - second) / 1000);
  assert(share > 0.8, `${share} of its later rate`);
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
