import { assert, assertEquals, assertMatch } from "@std/assert";
import { delay } from "@std/async/delay";
import { noise } from "../../scripts/support/random.ts";
import { attempt, exists, ROOT, run } from "../../scripts/support/shell.ts";
import { familyOf } from "../../scripts/support/usage.ts";
import { midway } from "../support/edits.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { ack, rrq } from "../support/packets.ts";
import { assertSameBytes } from "../support/same_bytes.ts";
import { ON_LOOPBACK, serve, Site } from "../support/server.ts";

const BIG = noise(300_000);

Deno.test("a stop waits for a slow download, and gives up one that stands still", async () => {
  await using server = await serve({ files: { big: BIG }, flags: ["--prefetch", "1"] });
  const stalled = server.client("127.0.0.2");
  for (const packet of [rrq("big"), ack(1)]) await stalled.ask(packet);
  const finish = await midway(server, "big");
  server.signal("SIGTERM");
  await delay(5000);
  assertSameBytes(await finish(), BIG);
  assertEquals(await server.exited, 0);
  const { seconds } = await server.logged({ client: "127.0.0.2", cause: /server was stopped/ });
  assert(seconds < 25, "it was waited for to the end");
});

(await testWith("the Bun build", "strace"))(
  "the sandbox's process ends by itself before the server does, after a failed start too",
  async () => {
    using site = new Site();
    const traced = [
      "strace",
      "-Dfo",
      `${site.path}/trace`,
      "--seccomp-bpf",
      "-e",
      "trace=exit_group",
    ];
    const program = [...traced, ...BUILDS.Bun.program];
    const exits = () =>
      [...site.text("trace").matchAll(/exit_group\((\d)|killed by/g)].map(([, code]) => code);
    await using server = await serve({ site, program });
    const [, sandbox] = familyOf(server.pid);
    assertEquals([await server.stop(), exists(`/proc/${sandbox}`), exits()], [0, false, [
      "0",
      "0",
    ]]);
    await attempt([...program, ...site.flags, ...ON_LOOPBACK, "--pid-file", `${site.path}/no/pid`]);
    assertEquals(exits(), ["0", "1"]);
  },
);

Deno.test("the soft limit on descriptors is raised to the hard one", async () => {
  // `deno run` has raised it before our code runs, so it is lowered from inside.
  const code = `import { raiseDescriptorLimit } from "./lib/platform/process_traits.ts";
    const limit = (value) => new Deno.Command("prlimit", {
      args: ["--pid", String(Deno.pid), "--nofile" + value, "--noheadings", "--output=SOFT"],
    }).outputSync().stdout;
    limit("=256:900");
    raiseDescriptorLimit();
    Deno.stdout.writeSync(limit(""));`;
  assertMatch(await run([Deno.execPath(), "eval", code], { cwd: ROOT }), /^\s*900\s*$/);
});

(await testWith("the Bun build"))("the Bun build's sandbox has the raised limit too", async () => {
  await using server = await serve({
    program: ["prlimit", "--nofile=256:900", ...BUILDS.Bun.program],
  });
  for (const pid of familyOf(server.pid)) {
    assertMatch(Deno.readTextFileSync(`/proc/${pid}/limits`), /open files +900 +900/);
  }
});
