import { assert, assertEquals, assertMatch } from "@std/assert";
import { compileWithDeno, lacksBaseBinary } from "../../scripts/support/builds.ts";
import { CACHE } from "../../scripts/support/cache.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { attempt, ROOT, run, script } from "../../scripts/support/shell.ts";
import { testWith } from "../support/needs.ts";
import { serve } from "../support/server.ts";

Deno.test("deno compile takes in the worker and every command, with the set permissions", async () => {
  using scratch = new Scratch();
  // With this stand-in for the base binary the result cannot run, but its contents are complete.
  const { code, stderr } = await compileWithDeno(`${scratch.path}/out`, [], {
    DENORT_BIN: Deno.execPath(),
    NO_COLOR: "1",
  });
  assertEquals(code, 0, stderr);
  const holds = async (text) =>
    (await attempt(["grep", "-qaF", text, `${scratch.path}/out`])).code === 0;
  for (
    const text of [
      "runConfined((report, seal)",
      "function showLive",
      '"allow_sys":["networkInterfaces","uid"]',
      '"allow_env":null',
      '"code_cache_key":null',
    ]
  ) {
    assert(await holds(text), text);
  }
});

const binary = `${CACHE}/deno/wvtftpd`;
const built = await compileWithDeno(binary);
const offline = lacksBaseBinary(built);

Deno.test({
  name: `the deno compile binary serves${offline ? " (skipped: denort cannot be downloaded)" : ""}`,
  ignore: offline,
  async fn() {
    assertEquals(built.code, 0, built.stderr);
    for (const transport of ["portable", "linux"]) {
      await using server = await serve({
        program: [binary],
        files: { a: "A" },
        flags: ["--no-readonly", "--transport", transport],
      });
      assertEquals([await server.put("b", "B"), await server.fetch("a"), await server.fetch("b")], [
        "ok",
        "A",
        "B",
      ]);
      await server.logged({ message: /^Protections: Deno permissions/ });
    }
  },
});

Deno.test({
  name: `without denort the compile task points to the Bun build${
    offline ? "" : " (skipped: denort is here)"
  }`,
  ignore: !offline,
  async fn() {
    const { code, stderr } = await attempt(script("scripts/compile.ts", "--output", binary));
    assertEquals(code, 1);
    assertMatch(stderr, /^Cannot download denort.*deno task compile:bun[^\n]*\n$/);
  },
});

(await testWith("curl"))(
  "the README's first command serves its sample to its curl line",
  async () => {
    const readme = Deno.readTextFileSync(`${ROOT}/README.md`);
    const [flags, fetch] = [
      /task start (.*)/.exec(readme)[1].split(" "),
      /^curl .*/m.exec(readme)[0],
    ];
    const local = flags.map((word) => word.replace(/^conf/, `${ROOT}/conf`));
    await using server = await serve({ flags: [...local, "--port", "0"] });
    const fetched = await run(
      ["sh", "-c", fetch.replace(`:${flags.at(-1)}/`, `:${server.port}/`)],
      { env: { no_proxy: "*" } },
    );
    assertEquals(fetched, Deno.readTextFileSync(`${ROOT}/conf/sample/hello.txt`));
  },
);
