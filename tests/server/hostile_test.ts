import { assert, assertEquals, assertMatch } from "@std/assert";
import { delay } from "@std/async/delay";
import { encodePacket } from "../../lib/codec/mod.ts";
import { Child, until } from "../../scripts/support/child.ts";
import { noise } from "../../scripts/support/random.ts";
import { run } from "../../scripts/support/shell.ts";
import { familyOf } from "../../scripts/support/usage.ts";
import { Client } from "../support/client.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { ack, error, rrq, textOf, wrq } from "../support/packets.ts";
import { ON_LOOPBACK, serve, Site } from "../support/server.ts";

const BIG = noise(20_000);
const FILES = { a: BIG, small: "S" };
const STATUS = ["--status", "127.0.0.1:0"];

Deno.test("control bytes in a name or an error stay text in the log, the status and the config", async () => {
  const nasty = "\x1b[2J\x07\r\nPort = 1\u009b\u202e";
  await using server = await serve({ files: FILES, flags: STATUS });
  const client = server.client();
  for (const name of [nasty, "\udc9b", "a"]) await client.ask(rrq(name));
  await client.send(error(3, nasty));
  await server.logged({ name: nasty });
  await server.logged({ cause: `the client sent error 3: ${nasty}` });
  const { endpoint } = await server.logged({ event: "status" });
  const printed = await Promise.all(
    [["status"], ["status", "--json"], ["explain", nasty], ["alias", "add", nasty, "a"]].map((
      args,
    ) => server.site.run(...args, "--status", endpoint)),
  );
  assertMatch(printed[0].stdout, /\\x1b\[2J\\x07\\x0d\\x0aPort = 1\\u\{9b\}\\u\{202e\}/);
  const pages = [await server.page("/status.json"), await server.page("/metrics")];
  await server.stop();
  for (
    const text of [
      server.output,
      ...pages,
      ...printed.map(({ stdout, stderr }) => stdout + stderr),
    ]
  ) {
    assert(!/[\p{Cc}\p{Cf}\ufffd]/u.test(text.replaceAll("\n", "")) && !/^Port/m.test(text), text);
  }
  assertEquals(server.site.text("wvtftpd.conf"), "[TFTP/New Clients]\n127.0.0.1 = 1\n");
});

Deno.test("at Max Transfers unconfirmed requests give way, and then a request is dropped without an error", async () => {
  await using server = await serve({ files: FILES, flags: ["--max-transfers", "2"] });
  await server.client().ask(rrq("a"));
  const running = [server.client(), server.client()];
  for (const client of running) for (const packet of [rrq("a"), ack(1)]) await client.ask(packet);
  await server.logged({ outcome: "abandoned", cause: /gave way/ });
  const late = server.client();
  await late.send(rrq("small"));
  await server.logged({ outcome: "refused", cure: "Raise Max Transfers" });
  assertEquals(await late.receive(50), undefined);
  await running[0].send(error(0));
  assertEquals(textOf((await late.get("small")).bytes), "S");
});

Deno.test("a download that gave way goes on if its client answers late, unless the file has changed", async () => {
  await using server = await serve({ files: FILES, flags: ["--max-transfers", "2"] });
  let strangers = 0;
  async function crowdOut() {
    for (const _ of [1, 2]) await server.client(`127.0.9.${++strangers}`).ask(rrq("small"));
  }
  for (const [from, options] of [["127.0.0.2", {}], ["127.0.0.3", { blksize: 1024 }]]) {
    const blocks = [];
    const onBlock = (block) => blocks.push(block) === 1 && crowdOut();
    assertEquals((await server.get("a", { from, options, onBlock })).bytes, BIG);
    assertEquals(blocks.length, new Set(blocks).size);
    await server.logged({ client: from, cause: /gave way/ });
  }
  async function onBlock() {
    await crowdOut();
    Deno.renameSync(server.site.write("next", noise(20_000, 7)), `${server.site.root}/a`);
  }
  assertEquals((await server.get("a", { from: "127.0.0.4", onBlock })).code, 0);
});

Deno.test("3,000 new clients that are all slow to answer are all served", async () => {
  await using server = await serve({ files: { a: "A".repeat(600) } });
  const clients = Array.from(
    { length: 3000 },
    (_, at) => server.client(`127.3.${at >> 8}.${at & 255}`),
  );
  for (const client of clients) await client.ask(rrq("a"));
  await server.logged({ cause: /gave way/ });
  for (const client of clients) {
    let packet = await client.ask(ack(1));
    while (packet.block === 1) packet = await client.receive();
    assertEquals(packet.payload.length, 88);
  }
});

Deno.test("requests from strangers never push out one from an address that has answered before", async () => {
  await using server = await serve({ files: FILES, flags: ["--max-transfers", "3"] });
  await server.fetch("small");
  async function onBlock(block) {
    if (block !== 1) return;
    for (let host = 1; host <= 20; host++) await server.client(`127.0.9.${host}`).ask(rrq("a"));
  }
  assertEquals((await server.get("a", { onBlock })).bytes, BIG);
  await server.logged({ cause: /gave way/ }, 18);
});

Deno.test("a request of 10 bytes that is never acknowledged draws 2,580 in five packets", async () => {
  await using server = await serve({
    files: FILES,
    flags: ["--max-timeout", "100", "--no-readonly"],
  });
  const drawnBy = async (request, nth) => {
    const client = server.client();
    await client.send(request);
    await server.logged({ outcome: "abandoned" }, nth);
    const sizes = [];
    for (let packet; (packet = await client.receive(150));) sizes.push(encodePacket(packet).length);
    return sizes;
  };
  assertEquals([encodePacket(rrq("a")).length, await drawnBy(rrq("a"), 1)], [
    10,
    Array(5).fill(516),
  ]);
  assertEquals(await drawnBy(rrq("a", { blksize: 65464, windowsize: 64 }), 2), Array(5).fill(30));
  assertEquals(await drawnBy(wrq("new"), 3), Array(5).fill(4));
  await until(() => "no litter", () => server.site.list("root").length === 2);
});

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  const test = await testWith(...needs);

  test(`with no free descriptors requests are put off, running ones finish, and it recovers (${build})`, async () => {
    await using server = await serve({
      files: FILES,
      program,
      flags: ["--no-readonly", ...STATUS],
    });
    const limit = (count) =>
      Promise.all(
        familyOf(server.pid).map((pid) => run(["prlimit", `--pid=${pid}`, `--nofile=${count}:`])),
      );
    async function onBlock(block) {
      if (block !== 2) return;
      await limit(3);
      for (const [at, request] of [rrq("small"), wrq("new")].entries()) {
        const client = server.client();
        await client.send(request);
        await server.logged({ cure: /ulimit -n/ }, at + 1);
        assertEquals(await client.receive(50), undefined);
      }
      const { endpoint } = await server.logged({ event: "status" });
      await fetch(`http://${endpoint}/healthz`, { signal: AbortSignal.timeout(300) }).then(
        (answer) => answer.text(),
        () => {},
      );
      await server.site.run("status", "--port", `${server.port}`);
    }
    assertEquals((await server.get("a", { onBlock })).bytes, BIG);
    await limit(1000);
    assertEquals(await server.fetch("small"), "S");
    await until(
      () => "the endpoint",
      async () => await server.page("/healthz").catch(() => "") === "ok\n",
    );
    await until(
      () => "the socket",
      async () => (await server.site.run("status", "--port", `${server.port}`)).code === 0,
    );
  });

  test(`a closed log pipe does not stop the server (${build})`, async () => {
    using site = new Site({ files: FILES });
    const piped = [
      "bash",
      "-c",
      'exec "$@" 2> >(grep -m1 Listening; exec <&-; echo closed)',
      "bash",
    ];
    await using server = new Child([
      ...piped,
      ...program,
      ...site.flags,
      ...ON_LOOPBACK,
    ]);
    const client = new Client(Number((await server.says(/port (\d+).*closed/s))[1]), "127.0.0.1");
    for (let round = 0; round < 5; round++) {
      assertEquals((await client.get("a")).bytes, BIG);
      await delay(50);
    }
    client.close();
    assertEquals(await server.stop(), 0);
  });
}

(await testWith("libfaketime"))(
  "a clock jump either way disturbs no transfer and no timer",
  async () => {
    using site = new Site({ files: FILES });
    const library =
      /.*libfaketimeMT.so.1/.exec(await run(["dpkg-query", "--listfiles", "libfaketime"]))[0];
    const faked = [
      `LD_PRELOAD=${library}`,
      `FAKETIME_TIMESTAMP_FILE=${site.write("clock", "+0")}`,
      "FAKETIME_NO_CACHE=1",
      "DONT_FAKE_MONOTONIC=1",
      "NO_FAKE_STAT=1",
    ];
    await using server = await serve({
      site,
      program: ["env", ...faked, ...BUILDS.Deno.program],
      flags: ["--total-timeout-seconds", "60", "--prefetch", "1"],
    });
    for (const [nth, days] of [[1, 400], [2, -400]]) {
      const client = server.client();
      const onBlock = async (block) => {
        if (block !== 3) return;
        site.write("clock", `${days > 0 ? "+" : ""}${days}d`);
        assertEquals((await client.receive()).block, 3, "the resend");
      };
      assertEquals((await client.get("a", { onBlock })).bytes, BIG);
      const { time, seconds } = await server.logged({ outcome: "ok" }, nth);
      assertEquals(Math.round((Date.parse(time) - Date.now()) / 86_400_000), days);
      assert(seconds > 0 && seconds < 60);
    }
  },
);
