import { assert, assertEquals, assertMatch } from "@std/assert";
import { Child } from "../../scripts/support/child.ts";
import { run } from "../../scripts/support/shell.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { serve, Site } from "../support/server.ts";

function siteWithLinks() {
  const site = new Site({ files: { "real/file": "inside" } });
  site.write("outside/file", "SECRET");
  site.write("root-twin/file", "SECRET");
  const links = {
    near: "real/file",
    folder: "real",
    absolute: `${site.root}/real/file`,
    out: "../outside/file",
    outFolder: "../outside",
    twin: "../root-twin/file",
    dangling: "../outside/new",
    loop: "loop",
  };
  for (const [name, target] of Object.entries(links)) {
    Deno.symlinkSync(target, `${site.root}/${name}`);
  }
  return site;
}

const WRITABLE = ["--no-readonly", "--overwrite-existing-file"];

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  const test = await testWith(...needs);

  test(`links that stay inside work; those that lead out get error 2 and no path (${build})`, async () => {
    using site = siteWithLinks();
    await using server = await serve({ site, program, flags: WRITABLE });
    for (const name of ["near", "folder/file", "absolute"]) {
      assertEquals(await server.fetch(name), "inside");
    }
    for (
      const name of [
        "out",
        "outFolder/file",
        "outFolder/new",
        "twin",
        "dangling",
        "loop",
        "../outside/file",
        "real",
        "",
      ]
    ) {
      assertEquals(
        await server.get(name),
        { type: "error", code: 2, message: "Access violation" },
        name,
      );
      assertEquals(await server.put(name, "x"), 2, name);
    }
    assertEquals([site.list("outside"), site.text("outside/file")], [["file"], "SECRET"]);
    assertEquals([await server.put("near", "new"), site.text("root/real/file")], ["ok", "new"]);
  });

  (await testWith("root", ...needs))(
    `FIFOs and devices are refused without blocking (${build})`,
    async () => {
      await using server = await serve({ program, flags: WRITABLE });
      await run(["sh", "-ec", "mkfifo -m 666 fifo; mknod -m 666 zero c 1 5"], {
        cwd: server.site.root,
      });
      for (const name of ["fifo", "zero"]) {
        assertEquals([await server.fetch(name), await server.put(name, "x")], [2, 2]);
      }
    },
  );

  test(`a folder or file swapped during the request never gives what is outside (${build})`, async () => {
    using site = siteWithLinks();
    await run(["mkfifo", `${site.root}/fifo`]);
    await using server = await serve({ site, program });
    const swaps = [["real", "outFolder"], ["real/file", "fifo"]].flatMap((pair) => [pair, pair]);
    await using _swapper = new Child([
      Deno.execPath(),
      "eval",
      `for (const end = Date.now() + 60000; Date.now() < end;) {
      for (const [a, b] of ${
        JSON.stringify(swaps)
      }) for (const [x, y] of [[a, "t"], [b, a], ["t", b]]) Deno.renameSync(x, y);
    }`,
    ], { cwd: site.root });
    const client = server.client();
    const seen = new Set();
    for (let tries = 0; tries < 1500; tries++) {
      const { bytes, code } = await client.get("real/file");
      seen.add(code ?? new TextDecoder().decode(bytes));
    }
    assert(
      seen.has("inside") && seen.has(2) && !seen.has("SECRET") && !seen.has(""),
      [...seen].join(),
    );
  });
}

Deno.test("a file that is not world-readable is refused with the chmod that fixes it", async () => {
  await using server = await serve({
    config: "[TFTP/Profiles/a]\nMatch = 127.0.0.2\nRequire World Readable = 0",
  });
  server.site.write("root/it's", "private", 0o600);
  assertEquals([await server.fetch("it's"), await server.fetch("it's", { from: "127.0.0.2" })], [
    2,
    "private",
  ]);
  const { cure } = await server.logged({ outcome: "refused" });
  assertMatch(cure, /^chmod o\+r /);
  await run(["sh", "-c", cure]);
  assertEquals(await server.fetch("it's"), "private");
});
