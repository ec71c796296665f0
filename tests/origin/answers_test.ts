// What clients get for each thing that an origin can do.
import { assert, assertEquals, assertMatch } from "@std/assert";
import { gzipSync } from "node:zlib";
import { delay } from "@std/async/delay";
import { until } from "../../scripts/support/child.ts";
import { noise } from "../../scripts/support/random.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { chunk, fakeOrigin, serveFrom } from "../support/origin.ts";
import { rrq } from "../support/packets.ts";
import { assertSameBytes } from "../support/same_bytes.ts";

const IMAGE = noise(600_000);
const CHUNKED = { "transfer-encoding": "chunked" };
const LARGE_BLOCKS = { options: { blksize: 8192, tsize: 0 } };
const last = (path) => path.split("/").at(-1);

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  const test = await testWith(...needs);

  test(`a missing name is fetched after the aliases and before Default File (${build})`, async () => {
    await using origin = await fakeOrigin(({ path, reply }) => {
      const status = Number(last(path)) || 200;
      reply(status, {}, path);
    });
    await using server = await serveFrom(origin.url, {
      program,
      files: { local: "local", fallback: "fallback" },
      config: "[TFTP]\nDefault File = fallback\nAliases/default/boot = images/kernel\n" +
        "[TFTP/Profiles/lab]\nMatch = 127.0.0.9\nOrigin = off\n",
    });
    const names = ["local", "boot", "404", "410", "401", "403", "500", "503", "206", "204"];
    assertEquals(await Promise.all(names.map((name) => server.fetch(name))), [
      ...["local", "/tftp/images/kernel", "fallback", "fallback", 2, 2, 0, 0, 0, 0],
    ]);
    await server.logged({ name: "500", cause: /origin answers 500 for http:/ });
    await server.logged({ name: "boot", origin: "fetched", file: `${origin.url}images/kernel` });
    assertEquals([await server.fetch("x", { from: "127.0.0.9" }), origin.requests.length], [
      "fallback",
      9,
    ]);
  });

  test(`a name stays a path under the URL, and the client's address goes along (${build})`, async () => {
    await using origin = await fakeOrigin(({ path, headers, reply }) =>
      reply(200, {}, `${path} ${headers["x-forwarded-for"]}`)
    );
    await using server = await serveFrom(origin.url, { program });
    const cases = {
      "a b?c=d#e": "a%20b%3Fc%3Dd%23e",
      "//other.example/x": "other.example/x",
      "@other/%2e%2e/..;/x": "%40other/%252e%252e/..%3B/x",
      "x\r\nHost: other": "x%0D%0AHost%3A%20other",
      "\\Boot\\..\\é": "%C3%A9",
    };
    for (const [name, path] of Object.entries(cases)) {
      assertEquals(await server.fetch(name, { from: "127.0.0.7" }), `/tftp/${path} 127.0.0.7`);
    }
    assertEquals([await server.fetch("../secret"), origin.requests.length], [2, 5]);
  });

  test(`credentials are sent, and shown nowhere (${build})`, async () => {
    const wanted = `Basic ${btoa("boot:s3cr@t")}`;
    await using origin = await fakeOrigin(({ path, headers, reply }) =>
      reply(headers.authorization === wanted ? Number(last(path)) : 401, {}, "in")
    );
    const url = origin.url.replace("//", "//boot:s3cr%40t@");
    await using server = await serveFrom(url, {
      program,
      flags: ["-v", "--status", "127.0.0.1:0"],
    });
    assertEquals([await server.fetch("200"), await server.fetch("500")], ["in", 0]);
    const { site } = server;
    const printed = await Promise.all(
      [["explain", "200"], ["explain", "500"], ["check"]].map((args) =>
        site.run(...args, "--origin", url)
      ),
    );
    assertMatch(
      printed[0].stdout,
      /asking the origin for http.*\n.*do not let machines share.*\n(.*\n)?Serves http\S+ \(2 bytes\)/,
    );
    const metrics = await server.page("/metrics");
    assertMatch(metrics, /origin_requests_total 2\n.*result="fetched"} 1\n.*result="failed"} 1\n/s);
    const texts = [
      server.output,
      metrics,
      await server.page("/activity.json"),
      ...site.list("cache").map((name) => site.text(`cache/${name}`)),
    ];
    for (const text of [...texts, ...printed.map(({ stdout, stderr }) => stdout + stderr)]) {
      assert(!text.includes("s3cr") && !text.includes(wanted), text);
    }
  });

  test(`redirects are followed only within the origin (${build})`, async () => {
    await using elsewhere = await fakeOrigin(({ reply }) => reply(200, {}, "foreign"));
    const places = {
      inside: "real",
      host: `${elsewhere.url}real`,
      above: "../real",
      encoded: "a%2f..%2f..%2freal",
      loop: "loop",
      signed: "https://user:s3cret@mirror.example/real?token=s3cret",
    };
    await using origin = await fakeOrigin(({ path, reply }) =>
      last(path) in places ? reply(302, { location: places[last(path)] }) : reply(200, {}, path)
    );
    await using server = await serveFrom(origin.url, { program });
    assertEquals(await Promise.all(Object.keys(places).map((name) => server.fetch(name))), [
      "/tftp/real",
      0,
      0,
      0,
      0,
      0,
    ]);
    await server.logged({ name: "host", cause: new RegExp(`to ${elsewhere.url}real, .* outside`) });
    await server.logged({ name: "signed", cause: /to https:\/\/mirror.example\/real, which/ });
    assertEquals(elsewhere.requests, []);
  });

  test(`a body arrives as it is stored and with its true size, however it is sent (${build})`, async () => {
    await using origin = await fakeOrigin(async ({ path, head, socket, reply }) => {
      const [kind, size] = last(path).split("-");
      const body = IMAGE.subarray(0, Number(size));
      if (kind === "plain") return reply(200, {}, body);
      if (kind === "gzip") return reply(200, { "content-encoding": "gzip" }, gzipSync(body));
      if (kind === "br") return reply(200, { "content-encoding": "br" }, body);
      if (kind === "html") return reply(200, { "content-type": "text/html" }, body);
      if (kind === "closed") {
        head(200, { "content-encoding": "x-gzip" });
        return socket.end(gzipSync(body));
      }
      head(200, CHUNKED);
      for (let at = 0, step = 7; at < body.length; at += step, step = step * 3 + 1) {
        await delay(8);
        socket.write(chunk(body.subarray(at, at + step)));
      }
      await delay(20);
      socket.end(chunk(""));
    });
    await using server = await serveFrom(origin.url, { program });
    for (const kind of ["plain", "chunked", "gzip", "br", "html", "closed"]) {
      await Promise.all([0, 1, 8192, 8193, 262_144, 600_000].map(async (size) => {
        const { bytes, options } = await server.get(`${kind}-${size}`, LARGE_BLOCKS);
        const body = IMAGE.subarray(0, size);
        const stored = /gzip|closed/.test(kind) ? gzipSync(body) : body;
        assertSameBytes(bytes, stored, `${kind} ${size}`);
        assertEquals(options.tsize ?? "0", `${stored.length}`, kind);
      }));
    }
    const { bytes } = await server.get("chunked-3000", { mode: "netascii" });
    assertEquals(
      bytes.length,
      3000 + IMAGE.subarray(0, 3000).filter((byte) => byte === 10 || byte === 13).length,
    );
  });

  test(`a folder is a miss, however the origin shows it (${build})`, async () => {
    const HTML = { "content-type": "text/html; charset=utf-8" };
    const PLACES = { "cfg": "cfg/", "sorted": "sorted/?C=N", "proxied": "//backend:81/proxied/" };
    const PAGES = {
      "apache": "<html>\n <head>\n  <title>Index of /tftp/apache</title>",
      "python": "<!DOCTYPE HTML><title>Directory listing for /python</title>",
      "saved.html": "<title>Index of /</title>",
      "template": "DEFAULT linux",
    };
    await using origin = await fakeOrigin(({ path, reply }) =>
      last(path) in PLACES
        ? reply(301, { location: PLACES[last(path)] })
        : reply(200, HTML, PAGES[last(path)] ?? "<ul>")
    );
    await using server = await serveFrom(origin.url, { program });
    const names = Object.keys({ ...PLACES, ...PAGES });
    assertEquals(await Promise.all(names.map((name) => server.fetch(name))), [
      ...[1, 1, 1, 1, 1, PAGES["saved.html"], PAGES.template],
    ]);
  });

  test(`proxy variables do not apply (${build})`, async () => {
    await using proxy = await fakeOrigin(({ reply }) => reply(200, {}, "proxied"));
    await using origin = await fakeOrigin(({ reply }) => reply(200, {}, "direct"));
    const variables = ["http_proxy", "HTTP_PROXY", "ALL_PROXY"]
      .map((name) => `${name}=${new URL(proxy.url).origin}`);
    await using server = await serveFrom(origin.url, {
      program: [
        "env",
        "DENO_NO_UPDATE_CHECK=1",
        "NO_PROXY=",
        "no_proxy=",
        ...variables,
        ...program,
      ],
    });
    assertEquals([await server.fetch("a"), proxy.requests], ["direct", []]);
  });

  test(`the first block leaves while the rest is held back, and local files do not wait (${build})`, async () => {
    await using origin = await fakeOrigin(({ path, head, socket }) => {
      if (last(path) !== "image") return;
      head(200, { "content-length": IMAGE.length });
      socket.write(IMAGE.subarray(0, 1000));
    });
    await using server = await serveFrom(origin.url, { program, files: { local: "L" } });
    async function onBlock(block) {
      if (block !== 1) return;
      for (let nth = 0; nth < 100; nth++) await server.client().send(rrq(`silent${nth}`));
      assertEquals(await server.fetch("local"), "L");
      origin.requests[0].socket.end(IMAGE.subarray(1000));
    }
    assertSameBytes((await server.get("image", { onBlock })).bytes, IMAGE);
    assert(origin.requests.length <= 65, `${origin.requests.length} requests at once`);
  });

  test(`a body that is cut short never ends as a file, and is not kept (${build})`, async () => {
    const zipped = gzipSync(IMAGE);
    const CUTS = {
      length: [{ "content-length": IMAGE.length }, IMAGE.subarray(0, 8192 * 20)],
      chunked: [CHUNKED, chunk(IMAGE.subarray(0, 100_000))],
      gzip: [{ "content-encoding": "gzip" }, zipped.subarray(0, 300_000)],
      damaged: [{ "content-encoding": "gzip" }, zipped.with(-6, zipped.at(-6) ^ 1)],
      unbounded: [{}, IMAGE],
      packed: [{ "transfer-encoding": "gzip, chunked" }, chunk(zipped)],
    };
    await using origin = await fakeOrigin(async ({ path, head, socket }) => {
      const [headers, body] = CUTS[last(path)];
      head(200, { ...headers, "cache-control": "max-age=600" });
      socket.write(body);
      await delay(100);
      socket.end();
    });
    await using server = await serveFrom(origin.url, {
      program,
      files: { fallback: "" },
      flags: ["--default-file", "fallback"],
    });
    for (const nth of [1, 2]) {
      await Promise.all(
        Object.keys(CUTS).map(async (name) => {
          assertEquals((await server.get(name, LARGE_BLOCKS)).code, 0, name);
          await server.logged({ name, cause: /cut short|no Content-Length|not asked for/ }, nth);
        }),
      );
    }
    assertEquals([
      origin.requests.length,
      server.site.list("cache").filter((name) => name.endsWith("json")),
    ], [12, []]);
  });

  test(`a file that changes at the origin midway is finished in the version it began in (${build})`, async () => {
    let body = IMAGE;
    await using origin = await fakeOrigin(({ reply }) =>
      reply(200, { "cache-control": "public, no-cache" }, body)
    );
    await using server = await serveFrom(origin.url, { program });
    async function onBlock(block) {
      if (block !== 1) return;
      body = "new";
      assertEquals(await server.fetch("image"), "new");
    }
    assertSameBytes((await server.get("image", { ...LARGE_BLOCKS, onBlock })).bytes, IMAGE);
  });

  test(`an origin that is down is an error with its cause, not a missing file (${build})`, async () => {
    const origin = await fakeOrigin();
    await origin[Symbol.asyncDispose]();
    await using server = await serveFrom(origin.url, {
      program,
      files: { fallback: "" },
      flags: ["--default-file", "fallback"],
    });
    assertEquals(await server.fetch("a"), 0);
    await server.logged({ cause: /cannot fetch http.*connection refused/ });
    assertMatch(
      (await server.site.run("check", "--origin", origin.url)).stdout,
      /warning: Origin does not work.*refused/,
    );
  });
}

Deno.test("an origin that never answers is given up", async () => {
  await using origin = await fakeOrigin(() => {});
  await using server = await serveFrom(origin.url);
  const client = server.client();
  await client.send(rrq("a"));
  assertEquals((await client.receive(20_000)).code, 0);
  await server.logged({ cause: /no answer in 10 s/ });
});

Deno.test("junk names reach the origin at a bounded rate", async () => {
  await using origin = await fakeOrigin(({ reply }) => reply(404));
  await using server = await serveFrom(origin.url, { files: { local: "L" } });
  const startedAt = performance.now();
  for (let nth = 0; nth < 800; nth++) await server.client().send(rrq(`junk${nth}`));
  assertEquals((await server.client().ask(rrq("local"))).block, 1);
  await until(() => "some requests", () => origin.requests.length > 250);
  assert(origin.requests.length <= 201 + (performance.now() - startedAt) / 5);
});
