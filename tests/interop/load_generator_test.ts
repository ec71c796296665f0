import { assert, assertEquals, assertObjectMatch } from "@std/assert";
import { decodePacket, encodePacket, type Packet } from "../../lib/codec/mod.ts";
import { Channel } from "../../scripts/bench/channel.ts";
import { judgeCopy } from "../../scripts/bench/failures.ts";
import type { Load, LoadResult } from "../../scripts/bench/load.ts";
import { speedBetween } from "../../scripts/bench/progress.ts";
import { noise } from "../../scripts/support/random.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { run, script } from "../../scripts/support/shell.ts";
import { serve } from "../support/server.ts";

async function generate(
  load: Pick<Load, "port" | "original"> & Partial<Load>,
): Promise<LoadResult> {
  const whole: Load = { name: "file", clients: 1, downloads: 1, options: {}, warmUp: 0, ...load };
  return JSON.parse(await run(script("scripts/bench/load.ts", JSON.stringify(whole))));
}

/** Runs the generator against a server that sends what `answer` gives for each packet. */
async function against(
  file: Uint8Array,
  load: Partial<Load>,
  answer: (packet: Packet, from: string) => Packet[],
): Promise<LoadResult> {
  using site = new Scratch({ file });
  const host = "127.0.0.2";
  const socket = Deno.listenDatagram({ transport: "udp", hostname: host, port: 0 });
  const serving = (async (): Promise<void> => {
    for await (const [bytes, from] of socket) {
      for (const reply of answer(decodePacket(bytes), (from as Deno.NetAddr).hostname)) {
        await socket.send(encodePacket(reply), from);
      }
    }
  })();
  try {
    const { port } = socket.addr as Deno.NetAddr;
    return await generate({ ...load, host, port, original: `${site.path}/file` });
  } finally {
    socket.close();
    await serving;
  }
}

const data = (block: number, payload: Uint8Array): Packet => ({ type: "data", block, payload });

Deno.test("the benchmark's load generator counts a wrong byte or length apart from an error", async () => {
  const right = noise(100_000);
  const files = {
    right,
    flipped: right.with(77_777, right[77_777] ^ 1),
    short: right.subarray(0, -1),
    long: noise(100_001),
  };
  await using server = await serve({ files });
  const shape = {
    port: server.port,
    original: `${server.site.root}/right`,
    clients: 2,
    downloads: 3,
    options: { blksize: "1468", windowsize: "4" },
  };
  const wrong = { right: 0, failures: 3, wrong: 3, errors: 0, timeouts: 0 };
  const expected = {
    right: { right: 3, failures: 0, blocks: 3 * 69 },
    flipped: wrong,
    short: wrong,
    long: wrong,
    missing: { ...wrong, wrong: 0, errors: 3 },
  };
  for (const [name, counts] of Object.entries(expected)) {
    assertObjectMatch(await generate({ ...shape, name }), counts, name);
  }
});

Deno.test("a wrong byte in the load generator's warm-up counts too", async () => {
  let requests = 0;
  const result = await against(
    noise(10),
    { warmUp: 1 },
    ({ type }) => type === "read" ? [data(1, noise(10, ++requests === 1 ? 2 : 1))] : [],
  );
  assertObjectMatch(result, { right: 1, wrong: 1, failures: 1 });
});

Deno.test("each generated client has its own address, and late ones wait", async () => {
  const addresses: string[] = [];
  const load = {
    clients: 3,
    downloads: 3,
    firstAddress: "127.0.1.255",
    late: { clients: 1, after: 500 },
  };
  const { times } = await against(noise(10), load, ({ type }, from) => {
    if (type !== "read") return [];
    addresses.push(from);
    return [data(1, noise(10))];
  });
  assertEquals([...new Set(addresses)], ["127.0.1.255", "127.0.2.0", "127.0.2.1"]);
  assert(times!.firstFinish < times!.lastFinish && times!.lastFinish >= 0.5);
});

Deno.test("like firmware, a generated client ignores an early block, and gives up after 8 repeats", async () => {
  const file = noise(2000);
  const acks: number[] = [];
  const result = await against(file, { likeFirmware: true }, (packet) => {
    if (packet.type === "ack") acks.push(packet.block);
    if (packet.type !== "read") return [];
    return [data(1, file.subarray(0, 512)), data(3, file.subarray(1024, 1536))];
  });
  assertEquals(acks, Array(1 + 8).fill(1));
  assertObjectMatch(result, { timeouts: 1, wrong: 0, errors: 0, blocks: 1 });
});

Deno.test("a download that the load generator stops is unfinished, and has not failed", async () => {
  assertObjectMatch(await against(noise(10), { stopAfter: 100 }, () => []), {
    unfinished: 1,
    failures: 0,
  });
});

Deno.test("a stock client's short copy is wrong unless the client said that it failed", () => {
  const file = noise(1000);
  const judge = (copy: Uint8Array, code: number, stdout = ""): string =>
    judgeCopy({ code, stdout, stderr: "" }, copy, file);
  const part = file.subarray(0, 512);
  assertEquals(judge(file, 0), "right");
  assertEquals(judge(part, 0), "wrong");
  assertEquals(judge(noise(1001), 0), "wrong");
  assertEquals(judge(part, 0, "Transfer timed out."), "timeouts");
  assertEquals(judge(noise(512, 2), 0, "Transfer timed out."), "wrong");
  assertEquals(judge(part, 69), "errors");
});

Deno.test("speed is read off a record of progress, which stays flat after its end", () => {
  assertEquals(speedBetween([[0, 0], [1000, 100], [2000, 500]], 500, 1500), 250);
  assertEquals(speedBetween([[0, 0], [1000, 100]], 1000, 2000), 0);
});

function arrivals(channel: Channel): number[] {
  const times: number[] = [];
  while (channel.nextDueAt < Infinity) {
    times.push(Math.round(channel.take(channel.nextDueAt)!.dueAt));
  }
  return times;
}

Deno.test("the benchmark's link sends at its rate, with Ethernet's overhead, and drops at the tail", () => {
  // 87 bytes and 38 more take 10 ms.
  const channel = new Channel({ rtt: 200, rate: 0.1, queue: 3 });
  for (const now of [0, 0, 0, 0, 9, 11, 11, 50]) channel.admit(87, now);
  assertEquals(channel.take(109), undefined);
  assertEquals(arrivals(channel), [110, 120, 130, 140, 160]);
});

Deno.test("no packet overtakes another when the benchmark's link gets shorter", () => {
  const channel = new Channel({ rtt: 20 });
  channel.admit(1, 0);
  channel.delay = 1;
  channel.admit(2, 1);
  assertEquals([9, 10, 10].map((now) => channel.take(now)?.length), [undefined, 1, 2]);
});
