// Who may be given an answer that was fetched for another, also from a cache of format 1.
import { assertEquals } from "@std/assert";
import { gzipSync } from "node:zlib";
import { delay } from "@std/async/delay";
import { Origin, OriginCache } from "../../lib/origin/mod.ts";
import { until } from "../../scripts/support/child.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { fakeOrigin, serveFrom } from "../support/origin.ts";
import { assertSameBytes } from "../support/same_bytes.ts";
import { Site } from "../support/server.ts";

const last = (path) => path.split("/").at(-1);
const passwordOf = ({ authorization }) => authorization && atob(authorization.slice(6)).slice(2);

/** 127.0.1.x has the password `one`, 127.0.2.x has `two`, and any other has none. */
const profiles = (url) =>
  ["one", "two"].map((password, at) =>
    `[TFTP/Profiles/${password}]\nMatch = 127.0.${at + 1}.0/24\n` +
    `Origin = ${url.replace("//", `//u:${password}@`)}\n`
  ).join("");

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  (await testWith(...needs))(
    `an answer to a password reaches only that password, and others only by RFC 9111 3.5 (${build})`,
    async () => {
      const CONTROLS = { public: "public, max-age=600", own: "max-age=600" };
      await using origin = await fakeOrigin(async ({ path, headers, reply }) => {
        const password = passwordOf(headers);
        await delay(20);
        if (!password) return reply(401);
        const cached = { "cache-control": CONTROLS[last(path)] ?? CONTROLS.public };
        if (last(path) === "moved") return reply(302, { ...cached, location: password });
        if (last(path) === "hidden" && password === "one") return reply(404, cached);
        const own = last(path) === "own" ? ` ${headers["x-forwarded-for"].at(-1)}` : "";
        reply(200, cached, password + own);
      });
      await using server = await serveFrom(origin.url, { program, config: profiles(origin.url) });
      const MACHINES = ["127.0.1.1", "127.0.1.2", "127.0.2.1", "127.0.3.1"];
      const EXPECTED = {
        public: ["one", "one", "two", 2],
        own: ["one 1", "one 2", "two 1", 2],
        moved: ["one", "one", "two", 2],
        hidden: [1, 1, "two", 2],
      };
      for (const [name, expected] of Object.entries(EXPECTED)) {
        for (const _ of ["at once", "from the cache"]) {
          const got = await Promise.all(MACHINES.map((from) => server.fetch(name, { from })));
          assertEquals(got, expected, name);
        }
      }
      const asked = origin.requests.filter(({ path }) => last(path) === "public");
      assertEquals(asked.flatMap(({ headers }) => passwordOf(headers) ?? []).sort(), [
        "one",
        "two",
      ]);
      origin.answer = ({ reply }) => reply(503);
      assertEquals(await server.fetch("public", { from: "127.0.3.1" }), 0);
    },
  );
}

Deno.test({
  name: "a machine that takes over an address gets none of the last one's answers",
  // The cache keeps a copy for a while after it has answered with it.
  sanitizeOps: false,
  sanitizeResources: false,
  async fn() {
    using folder = new Scratch();
    await using web = await fakeOrigin(({ path, headers, reply }) => {
      if (headers["if-none-match"]) return reply(304);
      const terms = last(path) === "fresh" ? { "cache-control": "private, max-age=600" } : {};
      reply(200, { ...terms, etag: '"template"' }, headers["x-forwarded-mac"] ?? "none");
    });
    const origin = new Origin(new OriginCache(folder.path, 1e6), () => {});
    async function get(name, mac) {
      let copy;
      const wanted = { setting: web.url, name, address: "192.0.2.7", mac };
      await origin.get({ ...wanted, watcher: (news) => copy = news }, (answer) => copy = answer);
      await until(() => "the body", () => copy.whole || !copy.path);
      return copy.path ? Deno.readTextFileSync(copy.path) : copy.result;
    }
    const MACS = ["52:54:00:00:00:01", "52:54:00:00:00:02", undefined];
    for (const name of ["fresh", "validated"]) {
      for (const mac of [...MACS, ...MACS]) assertEquals(await get(name, mac), mac ?? "none");
    }
    web.answer = ({ reply }) => reply(502);
    assertEquals(await get("validated", MACS[0]), MACS[0]);
    assertEquals(await get("validated", "52:54:00:00:00:03"), "failed");
  },
});

/** As format 1 stored it, whatever the password and the encoding had been. */
function storeAsFormat1(site, key, headers, body) {
  const id = crypto.randomUUID();
  site.write(`cache/${id}.body`, body, 0o600);
  const label = { format: 1, key, size: body.length, terms: { headers, receivedAt: Date.now() } };
  site.write(`cache/${id}.json`, JSON.stringify(label), 0o600);
}

Deno.test("a cache of format 1 serves what the origin confirms, and nothing else", async () => {
  const LASTING = { "cache-control": "max-age=600", "etag": '"1"' };
  const DATED = { "last-modified": new Date(0).toUTCString() };
  const PUBLIC = { ...LASTING, "cache-control": "public, max-age=600" };
  const ZIPPED = gzipSync("unpacked");
  function answer({ path, headers, reply }) {
    const name = last(path);
    if (/secret|locked/.test(name) && !passwordOf(headers)) return reply(401);
    if (headers["if-none-match"] || headers["if-modified-since"]) return reply(304);
    if (name === "secret") return reply(200, LASTING, headers["x-forwarded-for"]);
    if (name === "initrd.gz") return reply(200, { ...LASTING, "content-encoding": "gzip" }, ZIPPED);
    if (name === "cfg") return reply(301, { location: "cfg/" });
    reply(200, { kernel: LASTING, locked: PUBLIC }[name] ?? DATED, name);
  }
  await using origin = await fakeOrigin(({ reply }) => reply(503));
  using site = new Site({ config: profiles(origin.url) });
  const ENTRIES = [
    ["kernel", LASTING, "kernel"],
    ["menu 127.0.0.1", DATED, "menu"],
    ["locked", PUBLIC, "locked"],
    ["secret", LASTING, "127.0.1.1"],
    ["initrd.gz", LASTING, "unpacked"],
    ["host", { ...DATED, expires: "3600" }, "else"],
    ["cfg/", LASTING, "<ul>"],
    ["image 127.0.0.1", { "last-modified": new Date(1e9).toUTCString() }, "wrong"],
  ];
  for (const [key, ...entry] of ENTRIES) storeAsFormat1(site, origin.url + key, ...entry);
  const [one, other] = [{ from: "127.0.1.1" }, { from: "127.0.1.2" }];

  await using server = await serveFrom(origin.url, { site });
  assertEquals([await server.fetch("secret", other), await server.fetch("initrd.gz")], [0, 0]);
  origin.answer = answer;
  assertEquals([await server.fetch("secret"), await server.fetch("locked")], [2, 2]);
  assertEquals(await server.fetch("secret", other), other.from);
  assertSameBytes((await server.get("initrd.gz")).bytes, ZIPPED);
  assertEquals([await server.fetch("cfg"), await server.fetch("image")], [1, "image"]);
  assertEquals(await server.fetch("host"), "host");

  origin.requests.length = 0;
  const kept = async (from) => [
    await from.fetch("kernel"),
    await from.fetch("menu"),
    await from.fetch("locked", one),
  ];
  assertEquals(await kept(server), ["kernel", "menu", "locked"]);
  assertEquals(origin.requests.map(({ method }) => method), ["HEAD", "HEAD", "HEAD"]);
  await server.stop();

  origin.answer = ({ reply }) => reply(503);
  await using restarted = await serveFrom(origin.url, { site });
  assertEquals([...await kept(restarted), await restarted.fetch("locked")], [
    ...["kernel", "menu", "locked", 0],
  ]);
});
