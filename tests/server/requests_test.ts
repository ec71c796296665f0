// The odd things that real clients send.
import { assert, assertEquals, assertMatch, assertNotEquals } from "@std/assert";
import { delay } from "@std/async/delay";
import { noise } from "../../scripts/support/random.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { ack, data, error, latin1, rrq, textOf, wrq } from "../support/packets.ts";
import { serve } from "../support/server.ts";

const BIG = noise(5000);
const FILES = {
  "Boot/BCD": "bcd",
  "a": "A",
  "café": "C",
  "empty": "",
  "big": BIG,
  "text": "x\ny\r",
};
/** Timeouts out of the way, so that any packet is an answer. */
const PATIENT = ["--fixed-timeout-seconds", "60", "--prefetch", "1"];
const start = (...flags) => serve({ files: FILES, flags: [...PATIENT, ...flags] });

Deno.test("leading slashes and backslashes are served, and other letter cases with Ignore Case", async () => {
  await using server = await serve({
    files: FILES,
    config: "[TFTP/Profiles/windows]\nMatch = 127.0.0.2\nIgnore Case = 1",
  });
  for (const name of ["/Boot/BCD", "//Boot/BCD", "\\Boot\\BCD"]) {
    assertEquals(await server.fetch(name), "bcd");
  }
  assertEquals([
    await server.fetch("\\boot\\bcd"),
    await server.fetch("\\boot\\bcd", { from: "127.0.0.2" }),
  ], [1, "bcd"]);
});

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  (await testWith(...needs))(
    `a name is cut at byte 0xFF, and need not be UTF-8 (${build})`,
    async () => {
      await using server = await serve({ files: FILES, program });
      for (
        const [name, expected] of [["a\udcff", "A"], ["a\udcffjunk\x01", "A"], ["caf\udce9", "C"], [
          "\udcff",
          1,
        ]]
      ) {
        assertEquals(await server.fetch(name), expected);
      }
    },
  );
}

Deno.test("a sloppy request is served, with only what was understood in the OACK", async () => {
  await using server = await start();
  const oack = await server.client().ask(
    latin1("\0\x01big\0OCTET\0TSize\x000\0vendor\0x\0blksize\0big\0timeout\x005\0half"),
  );
  assertEquals([...oack.options], [["tsize", "5000"]]);
  assertEquals((await server.client().ask(rrq("nothing", { tsize: 0 }))).code, 1);
});

Deno.test("tsize is left out for an empty file and for netascii, which is converted", async () => {
  await using server = await start();
  assertEquals(await server.get("empty", { options: { tsize: 0 } }), {
    bytes: latin1(""),
    options: {},
  });
  assertEquals(await server.get("text", { options: { tsize: 0 }, mode: "netascii" }), {
    bytes: latin1("x\r\ny\r\0"),
    options: {},
  });
});

Deno.test("a profile limits block size, window and options for its clients alone", async () => {
  const config =
    "[TFTP/Profiles/tunnel]\nMatch = 127.0.0.2/31\nMax Block Size = 1388\nMax Window Size = 2\nRefuse Options = tsize";
  await using server = await serve({ files: FILES, config });
  const answer = async (
    from,
  ) => [
    ...(await server.client(from).ask(rrq("big", { blksize: 9000, windowsize: 99, tsize: 0 })))
      .options.values(),
  ];
  assertEquals([await answer("127.0.0.3"), await answer("127.0.0.4")], [["1388", "2"], [
    "9000",
    "64",
    "5000",
  ]]);
});

Deno.test("a probe gets no answer and is no failure, and the next request is served", async () => {
  await using server = await start();
  const client = server.client();
  for (const [request, code] of [[rrq("big", { tsize: 0 }), 8], [rrq("big"), 0], [rrq("big"), 0]]) {
    assertNotEquals((await client.ask(request)).type, "error");
    await client.send(error(code));
  }
  assertEquals((await client.get("big")).bytes, BIG);
  await server.logged({ outcome: "ok" });
  assertEquals(
    server.entries.filter(({ outcome }) => outcome).map(({ outcome, level }) =>
      `${outcome} ${level}`
    ),
    [...Array(3).fill("probe info"), "ok info"],
  );
});

Deno.test("a repeated request draws no OACK, until the transfer has stalled for a second", async () => {
  await using server = await start();
  const [client, request] = [server.client(), rrq("big", { tsize: 0 })];
  await client.ask(request);
  await client.send(request);
  assertEquals((await client.ask(ack(0))).block, 1);
  await client.send(request);
  assertEquals((await client.ask(ack(1))).block, 2);
  await delay(1200);
  assertEquals((await client.ask(request)).type, "oack");
  await server.logged({ outcome: "replaced" });
});

Deno.test("a request that is repeated before any ACK keeps the version of its first answer", async () => {
  await using server = await serve({ files: { file: "A".repeat(600) }, flags: PATIENT });
  const client = server.client();
  await client.ask(rrq("file"));
  Deno.renameSync(server.site.write("new", "B".repeat(600)), `${server.site.root}/file`);
  await delay(1200);
  const blocks = [await client.ask(rrq("file")), await client.ask(ack(1))];
  assertEquals(blocks.map(({ block, payload }) => [block, payload[0]]), [[1, 65], [2, 65]]);
});

Deno.test("another request from the same port replaces its transfer at once", async () => {
  await using server = await start();
  const client = server.client();
  await client.ask(rrq("big"));
  assertEquals(textOf((await client.get("a")).bytes), "A");
  await server.logged({ name: "big", outcome: "replaced" });
});

Deno.test("the same WRQ seconds later is the same upload, before or after its first block", async () => {
  await using server = await serve({ flags: ["--no-readonly"] });
  await Promise.all([1, 2].map(async (when) => {
    const [client, name] = [server.client(), `config${when}`];
    const onBlock = async (block) => {
      if (block !== when) return;
      await delay(4000);
      await client.send(wrq(name));
      await delay(300);
    };
    assertEquals(await client.put(name, BIG, { onBlock }), "ok");
    assertEquals(server.site.read(`root/${name}`), BIG);
  }));
});

Deno.test("ERROR 5 logs the hint, and Single Port = 0 then answers from a fresh port", async () => {
  await using server = await serve({
    files: FILES,
    config: "[TFTP/Profiles/java]\nMatch = 127.0.0.2\nSingle Port = 0",
  });
  const client = server.client();
  await client.ask(rrq("big"));
  await client.send(error(5, "INCORRECT SOURCE PORT"));
  assertMatch((await server.logged({ outcome: "cancelled" })).cure, /Single Port = 0/);
  const [java, stranger] = [server.client("127.0.0.2"), server.client()];
  const onBlock = async () => {
    stranger.peer = java.peer;
    assertEquals((await stranger.ask(ack(1))).code, 5);
  };
  assertEquals((await java.get("big", { onBlock })).bytes, BIG);
  assertNotEquals(java.peer.port, server.port);
});

Deno.test("malformed and stray packets get error 4 or silence, and disturb no transfer", async () => {
  await using server = await start("--status", "127.0.0.1:0");
  const [client, other] = [server.client(), server.client()];
  const junk = ["", "\0", "\0\x63ab", "\0\x04\0"].map(latin1);
  const broken = ["\0\x01name", "\0\x02a\0mail\0"].map(latin1);
  async function onBlock() {
    for (const packet of [...junk, ...broken]) await client.send(packet);
    for (const packet of [...junk, ack(1), data(1), error(0)]) await other.send(packet);
    for (const packet of broken) assertEquals((await other.ask(packet)).code, 4);
  }
  assertEquals((await client.get("big", { onBlock })).bytes, BIG);
  assertEquals(await other.receive(100), undefined);
  assertEquals(JSON.parse(await server.page("/status.json")).activeTransfers, 0);
});

Deno.test("the log line has the client, name, file, bytes, time, rate, resends and outcome", async () => {
  await using server = await start();
  await server.get("/big");
  const entry = await server.logged({
    client: "127.0.0.1",
    name: "/big",
    file: `${server.site.root}/big`,
    bytes: 5000,
    resends: 0,
    outcome: "ok",
  });
  assert(entry.seconds > 0 && entry.bytesPerSecond > 0);
  assertMatch(
    entry.message,
    /^127.0.0.1:\d+ read "\/big" -> \S+\/big: 5000 bytes in [\d.]+ s, [\d.]+ \w+\/s, 0 resends, ok$/,
  );
});
