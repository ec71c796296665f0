// What the cache cannot hold is served all the same.
import { assert, assertEquals, assertRejects } from "@std/assert";
import * as fc from "fast-check";
import { Relay } from "../../lib/origin/relay.ts";
import { until } from "../../scripts/support/child.ts";
import { noise } from "../../scripts/support/random.ts";
import { runs } from "../support/effort.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { fakeOrigin, replyInChunks, serveFrom } from "../support/origin.ts";
import { assertSameBytes } from "../support/same_bytes.ts";

const IMAGE = noise(3_000_000);
const FOR_ALL = { "cache-control": "max-age=600" };
const BLOCKS = { blksize: 32768 };

function relayOf(versions, pieceSize = 100_000) {
  function source() {
    const body = versions.length > 1 ? versions.shift() : versions[0];
    async function* pieces() {
      for (let at = 0; at < body.length; at += pieceSize) yield body.subarray(at, at + pieceSize);
    }
    return { pieces: pieces(), close() {} };
  }
  const again = () => Promise.resolve(source());
  return new Relay({ first: source(), again, given: 0, readers: () => 2 });
}

Deno.test("fuzz: a relay gives the right bytes for any reads, in any order and at once", async () => {
  const length = fc.oneof(fc.integer({ min: 1, max: 1.5e6 }), fc.constantFrom(2 ** 18, 2 ** 20));
  const reads = fc.array(fc.array(fc.tuple(fc.nat(), fc.nat(3e5)), { maxLength: 3 }), {
    maxLength: 4,
  });
  const pieceSize = fc.integer({ min: 5000, max: 1e6 });
  await fc.assert(
    fc.asyncProperty(
      length,
      pieceSize,
      fc.boolean(),
      reads,
      async (size, piece, measure, reads) => {
        const body = IMAGE.subarray(0, size);
        const relay = relayOf([body], piece);
        let measured;
        const measuring = measure && relay.measure((length) => measured = length);
        for (const together of reads) {
          await Promise.all(together.map(async ([start, most]) => {
            const expected = body.subarray(start % size, start % size + most);
            assertSameBytes(await relay.read(start % size, expected.length), expected);
          }));
        }
        await measuring;
        assertEquals(measured, measure ? size : undefined);
      },
    ),
    runs(40),
  );
});

Deno.test("a relay never joins two versions", async () => {
  const relay = relayOf([IMAGE, IMAGE.with(5, IMAGE[5] ^ 1)]);
  await relay.read(2e6, 10);
  await assertRejects(() => relay.read(1e6, 10), Error, "changed");
});

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  (await testWith(...needs))(`a cache that is too small fails nobody (${build})`, async () => {
    await using origin = await fakeOrigin((request) => {
      const { path, reply, head, socket } = request;
      if (path.endsWith("own")) return reply(200, {}, IMAGE.subarray(0, 400_000));
      if (path.endsWith("chunked")) return replyInChunks(request, FOR_ALL, IMAGE);
      if (!path.endsWith("cut")) return reply(200, FOR_ALL, IMAGE);
      head(200, { "content-length": IMAGE.length });
      socket.end(IMAGE.subarray(0, -1));
    });
    await using server = await serveFrom(origin.url, {
      program,
      flags: ["--origin-cache-size", "2M"],
    });
    const onDisk = () => server.site.list("cache").filter((name) => name.endsWith("body"));
    for (const [name, clients, size] of [["own", 10, 4e5], ["large", 3], ["chunked", 3]]) {
      await Promise.all(Array.from({ length: clients }, async (_, at) => {
        const options = at % 2 ? BLOCKS : { ...BLOCKS, tsize: 0 };
        const got = await server.get(name, { from: `127.0.0.${at + 2}`, options });
        assertSameBytes(got.bytes, IMAGE.subarray(0, size), name);
        if (at % 2 === 0) assertEquals(got.options.tsize, `${got.bytes.length}`, name);
      }));
      assert(onDisk().length <= 5, `${onDisk()}`);
    }
    assertEquals((await server.get("cut", { options: BLOCKS })).code, 0);
    await until(() => `no ${onDisk()}`, () => onDisk().length === 0);
  });
}

(await testWith("root"))(
  "a folder that another user made in the cache's place is not used",
  async () => {
    await using origin = await fakeOrigin(({ reply }) => reply(200, FOR_ALL, "text"));
    await using server = await serveFrom(origin.url);
    assertEquals(await server.fetch("a"), "text");
    const folder = `${server.site.path}/cache`;
    Deno.renameSync(folder, `${folder}.old`);
    Deno.mkdirSync(folder);
    Deno.chownSync(folder, 4321, 4321);
    assertEquals([await server.fetch("a"), server.site.list("cache")], ["text", []]);
    await server.logged({ message: /another user has taken its name/ });
  },
);
