import { assert, assertEquals } from "@std/assert";
import { delay } from "@std/async/delay";
import { Terms } from "../../lib/origin/terms.ts";
import { until } from "../../scripts/support/child.ts";
import { noise } from "../../scripts/support/random.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { fakeOrigin, serveFrom } from "../support/origin.ts";
import { rrq } from "../support/packets.ts";
import { assertSameBytes } from "../support/same_bytes.ts";
import { Site } from "../support/server.ts";

const IMAGE = noise(300_000);
const LARGE_BLOCKS = { options: { blksize: 16384 } };
const FOR_ALL = { "cache-control": "max-age=600" };
const MACHINES = [2, 3, 4, 5].map((host) => `127.0.0.${host}`);
const labelled = (site, count) =>
  until(
    () => `${site.list("cache")}`,
    () => site.list("cache").filter((name) => name.endsWith(".json")).length === count,
  );

Deno.test("an answer is shared, and fresh, only where the origin says so", () => {
  const later = new Date(Date.now() + 60_000).toUTCString();
  const cases = [
    [{ "cache-control": "Max-Age=60" }, "shared fresh"],
    [{ "cache-control": "s-maxage=60", "vary": "Accept-Encoding" }, "shared fresh"],
    [{ expires: later }, "shared fresh"],
    [{ "cache-control": "public, no-cache" }, "shared"],
    [{ "cache-control": "max-age=60", "age": "61" }, "shared"],
    [{ "cache-control": "private, max-age=60" }, "fresh"],
    [{ "cache-control": "public, max-age=60", "vary": "Accept, X-Forwarded-For" }, "fresh"],
    [{ "cache-control": "max-age=60", "set-cookie": "a=b" }, "fresh"],
    [{ "cache-control": "public, max-age=60", "vary": "*" }, ""],
    [{ "cache-control": "public, no-store" }, ""],
    [{ "cache-control": "max-age=0" }, ""],
    [{ "last-modified": new Date(0).toUTCString(), "etag": '"a"' }, ""],
    ...["3600", "0", "-1", "never", "2999-01-01", "Tue, 01 Foo 2999 00:00:00 GMT"]
      .map((expires) => [{ expires }, ""]),
    [{ expires: "Tue Jan  1 00:00:00 2999" }, "shared fresh"],
    [
      { expires: `Monday, 01-Jan-${(new Date().getFullYear() + 9) % 100} 00:00:00 GMT` },
      "shared fresh",
    ],
    [{ expires: "Sunday, 06-Nov-94 08:49:37 GMT" }, ""],
    [{ expires: later, pragma: "no-cache" }, "shared"],
    ...["max-age=0", "max-age=60s", "max-age=1e3", "max-age", "max-age=0, max-age=60"]
      .map((control) => [{ "cache-control": control, "expires": later }, ""]),
    [{ "cache-control": 'note="a, public, max-age=60"' }, ""],
    [{ "cache-control": 'max-age="60"' }, "shared fresh"],
    [{ "cache-control": "public, immutable" }, "shared"],
    [{ "cache-control": "max-age=60", "date": new Date(Date.now() - 1e5).toUTCString() }, "shared"],
    [{ "cache-control": "public, max-age=60", "vary": "X-Forwarded-MAC" }, "fresh"],
    [{ "cache-control": "max-age=60" }, "fresh", "with a password"],
    [{ expires: later }, "fresh", "with a password"],
    ...["public, max-age=60", "s-maxage=60", "max-age=60, must-revalidate"]
      .map((control) => [{ "cache-control": control }, "shared fresh", "with a password"]),
  ];
  for (const [headers, expected, authorized] of cases) {
    const terms = new Terms({ headers, receivedAt: Date.now(), authorized });
    assertEquals(
      ["shared", "fresh"].filter((trait) => terms[trait]).join(" "),
      expected,
      Deno.inspect(headers),
    );
  }
});

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  const test = await testWith(...needs);

  test(`one machine's answer never goes to another, even when they ask at once (${build})`, async () => {
    const KINDS = {
      plain: { "etag": '"same"', "last-modified": new Date(0).toUTCString() },
      private: { "cache-control": "private, max-age=600" },
      vary: { ...FOR_ALL, vary: "X-Forwarded-For" },
    };
    await using origin = await fakeOrigin(async ({ path, headers, reply }) => {
      const [kind, machine] = [path.split("/")[2], headers["x-forwarded-for"]];
      await delay(50);
      if (kind === "moved") return reply(302, { location: `own/${machine}` });
      if (kind === "own") return reply(200, FOR_ALL, path.split("/")[3]);
      reply(
        headers["if-none-match"] ? 304 : 200,
        KINDS[kind],
        headers["if-none-match"] ? "" : machine,
      );
    });
    await using server = await serveFrom(origin.url, { program });
    for (const name of [...Object.keys(KINDS), "moved"]) {
      for (const _ of ["cold", "again"]) {
        assertEquals(
          await Promise.all(MACHINES.map((from) => server.fetch(name, { from }))),
          MACHINES,
          name,
        );
      }
    }
    assertEquals(origin.requests.filter(({ path }) => /private|vary/.test(path)).length, 8);
  });

  test(`a storm for one image makes one request, and its copy survives a kill (${build})`, async () => {
    await using origin = await fakeOrigin(async ({ path, head, socket }) => {
      await delay(100);
      head(200, { ...FOR_ALL, "content-length": IMAGE.length });
      socket.write(IMAGE.subarray(0, 50_000));
      if (!path.endsWith("stuck")) setTimeout(() => socket.end(IMAGE.subarray(50_000)), 100);
    });
    using site = new Site();
    await using first = await serveFrom(origin.url, { site, program });
    const storm = Array.from(
      { length: 40 },
      (_, at) => first.get("image", { ...LARGE_BLOCKS, from: `127.0.1.${at + 1}` }),
    );
    for (const { bytes } of await Promise.all(storm)) assertSameBytes(bytes, IMAGE);
    await labelled(site, 1);
    await first.client().ask(rrq("stuck"));
    await first.stop("SIGKILL");
    assertEquals([origin.requests.length, site.list("cache").length], [2, 3]);
    await using second = await serveFrom(origin.url, { site, program });
    assertSameBytes((await second.get("image", LARGE_BLOCKS)).bytes, IMAGE);
    await second.logged({ origin: "cached" });
    assertEquals([origin.requests.length, site.list("cache").length], [2, 2]);
  });

  test(`a copy is revalidated, serves stale while the origin is down, and goes when the file does (${build})`, async () => {
    const VALIDATORS = {
      etag: { etag: '"1"' },
      date: { "last-modified": new Date(0).toUTCString() },
      strict: { "etag": '"1"', "cache-control": "must-revalidate" },
    };
    const names = Object.keys(VALIDATORS);
    await using origin = await fakeOrigin(({ path, headers, reply }) => {
      const unchanged = headers["if-none-match"] === '"1"';
      reply(unchanged ? 304 : 200, VALIDATORS[path.split("/")[2]], unchanged ? "" : "one");
    });
    await using server = await serveFrom(origin.url, { program });
    const all = () => Promise.all(names.map((name) => server.fetch(name)));
    for (const result of ["fetched", "revalidated"]) {
      assertEquals(await all(), ["one", "one", "one"]);
      await server.logged({ origin: result }, 3);
    }
    for (const down of [({ reply }) => reply(502), ({ socket }) => socket.destroy()]) {
      origin.answer = down;
      assertEquals([...await all(), await server.fetch("etag", { from: "127.0.0.2" })], [
        "one",
        "one",
        0,
        0,
      ]);
    }
    await server.logged({
      level: "warn",
      message: /Serving stale copies, as the origin answers 502/,
    });
    origin.answer = ({ path, reply }) => path.endsWith("etag") ? reply(404) : reply(200, {}, "two");
    assertEquals(await all(), [1, "two", "two"]);
    origin.answer = ({ reply }) => reply(502);
    assertEquals(await all(), [0, "two", "two"]);
  });

  test(`the cache keeps to its size, dropping what was used longest ago (${build})`, async () => {
    await using origin = await fakeOrigin(({ path, reply }) =>
      reply(200, FOR_ALL, path.endsWith("huge") ? noise(2e6) : IMAGE)
    );
    await using server = await serveFrom(origin.url, {
      program,
      flags: ["--origin-cache-size", "1M"],
    });
    for (const name of ["a", "b", "c", "a", "d", "e", "a", "b"]) {
      assertSameBytes((await server.get(name, LARGE_BLOCKS)).bytes, IMAGE);
    }
    assertEquals(origin.requests.map(({ path }) => path.at(-1)).join(""), "abcdeb");
    assertSameBytes((await server.get("huge", LARGE_BLOCKS)).bytes, noise(2e6));
    await server.logged({ message: /past the cache.*does not fit in Origin Cache Size/ });
    await labelled(server.site, 3);
    const sizes = server.site.list("cache").map((name) => server.site.read(`cache/${name}`).length);
    assert(sizes.reduce((sum, size) => sum + size) <= 2 ** 20, `${sizes}`);
  });
}

Deno.test("a cache that someone has emptied, or cut short, is filled again", async () => {
  await using origin = await fakeOrigin(({ reply }) => reply(200, FOR_ALL, "text"));
  await using server = await serveFrom(origin.url);
  await server.fetch("a");
  for (const [nth, harm] of [Deno.removeSync, Deno.truncateSync].entries()) {
    await server.logged({ outcome: "ok" }, nth + 1);
    await labelled(server.site, 1);
    for (const name of server.site.list("cache")) harm(`${server.site.path}/cache/${name}`);
    assertEquals([await server.fetch("a"), origin.requests.length], ["text", nth + 2]);
  }
});

Deno.test("a file that is rolled back is served as it is now, whatever the origin compares", async () => {
  const HOUR = 3_600_000;
  const past = Date.now() - 10 * HOUR;
  let file;
  await using origin = await fakeOrigin(({ method, path, headers, socket, reply }) => {
    if (method === "HEAD" && path.endsWith("refuses")) return reply(501);
    if (method === "HEAD" && path.endsWith("drops")) return socket.destroy();
    const tag = /tag/.test(path) ? { etag: `"${file.text}"` } : {};
    if (Date.parse(headers["if-modified-since"]) >= file.time - 1000) return reply(304);
    if (headers["if-none-match"] && path.endsWith("anytag")) return reply(304, tag);
    const [date, modified] = [file.now ?? Date.now(), file.time].map((at) =>
      new Date(at).toUTCString()
    );
    reply(200, { ...tag, date, "last-modified": modified }, file.text);
  });
  await using server = await serveFrom(origin.url);
  const names = ["dates", "refuses", "drops", "tag", "anytag"];
  const now = Date.now();
  const VERSIONS = [
    { text: "v2", time: past },
    { text: "v2", time: past },
    { text: "v1", time: past - HOUR },
    { text: "v3", time: now, now },
    { text: "v4", time: now, now },
  ];
  for (file of VERSIONS) {
    for (const name of names) assertEquals(await server.fetch(name), file.text, name);
  }
  const methods = origin.requests.filter(({ path }) => /dates/.test(path)).map((one) => one.method);
  assertEquals(methods.join(" "), "GET HEAD HEAD GET HEAD GET GET");
});
