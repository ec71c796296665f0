import { assert, assertEquals, assertMatch } from "@std/assert";
import { VERSION } from "../../lib/system/mod.ts";
import { until } from "../../scripts/support/child.ts";
import { attempt } from "../../scripts/support/shell.ts";
import { configOf } from "../support/config.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { serve, Site } from "../support/server.ts";

const FILES = { usual: "usual", rescue: "rescue" };
const json = async (site, ...args) => JSON.parse((await site.run(...args, "--json")).stdout);

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  (await testWith(...needs))(
    `help and version answer to all their names, and each command has help (${build})`,
    async () => {
      const printed = async (...args) => {
        const { code, stdout } = await attempt([...program, ...args]);
        assertEquals(code, 0);
        return stdout;
      };
      for (const flag of ["-V", "--version"]) {
        assertEquals(await printed(flag), `wvtftpd ${VERSION}\n`);
      }
      for (const flag of ["-h", "-?", "--help", "--usage"]) {
        assertMatch(await printed(flag), /--max-prefetch N .*default: auto/);
      }
      for (const command of ["check", "explain", "alias", "clients", "status"]) {
        assertMatch(
          await printed(command, "--help"),
          new RegExp(`^Usage: wvtftpd ${command}.*--json`, "s"),
        );
      }
    },
  );
}

Deno.test("check gives FILE:LINE for each problem, and fails only on errors", async () => {
  using site = new Site({
    files: FILES,
    config: "[TFTP/Aliases]\ndefault/a = usual\ndefault/b = gone\ndefault/c = private\n",
  });
  site.write("root/private", "", 0o600);
  const warned = await site.run("check");
  assertMatch(
    warned.stdout,
    /^\S+conf:3: warning: .*gone does not exist.*\n\S+conf:4: warning: .*chmod o\+r.*\n.*0 errors, 2 warnings\n$/,
  );
  site.configure("[TFTP]\nPort = x\nMin Timeout = 0\n");
  const { ok, problems } = await json(site, "check");
  assertEquals(
    [warned.code, (await site.run("check")).code, ok, problems.map(({ line }) => line)],
    [0, 1, false, [2, 3]],
  );
});

Deno.test("explain shows each step, or the refusal and its cure, and uses up nothing", async () => {
  const config = "[TFTP]\nStrip Prefix = /old\nAlias Once/192.0.2.7/boot = rescue\n";
  using site = new Site({ files: FILES, config });
  const found = await site.run("explain", "\\old\\boot", "--client", "::ffff:192.0.2.7");
  assertMatch(
    found.stdout,
    /^1. 192.0.2.7 asks.*slashes.*Strip Prefix.*one-time alias.*Serves \S+\/rescue \(6 bytes\)/s,
  );
  const refused = await site.run("explain", "boot", "--write");
  assertMatch(refused.stdout, /Refused with error 2: uploads are off\nCure: Set Readonly = 0/);
  assertEquals([found.code, refused.code, (await json(site, "explain", "boot")).code], [0, 1, 1]);
  assertEquals([site.text("wvtftpd.conf"), site.list("root")], [config, ["rescue", "usual"]]);
});

Deno.test("alias add, list and remove leave the file as it was", async () => {
  const config = "# mine\n[TFTP/Aliases]\ndefault/boot = usual\n";
  using site = new Site({ files: FILES, config });
  assertMatch(
    (await site.run("alias", "add", "/007", "gone", "--client", "2001:DB8::0:1")).stderr,
    /^Warning: .*does not exist/,
  );
  assertEquals(await json(site, "alias", "list", "--client", "2001:db8::1"), [{
    once: false,
    scope: "2001:db8::1",
    name: "007",
    target: "gone",
  }]);
  assertMatch((await site.run("alias", "list")).stdout, /default +boot +usual +always/);
  const codes = [];
  for (
    const args of [["remove", "007"], ["remove", "007", "--client", "2001:db8::1"], ["add", "x"], [
      "add",
      "a",
      "b",
      "--client",
      "lab",
    ]]
  ) {
    codes.push((await site.run("alias", ...args)).code);
  }
  assertEquals([codes, site.text("wvtftpd.conf")], [[1, 0, 2, 2], config]);
});

Deno.test("alias add --once reinstalls one machine once, while the server writes back", async () => {
  await using server = await serve({
    files: FILES,
    config: "[TFTP/Aliases]\ndefault/boot = usual\n",
  });
  const { site } = server;
  const machines = [2, 3, 4, 5, 6, 7].map((host) => `127.0.0.${host}`);
  let added;
  Promise.all(
    machines.map((client) =>
      site.run("alias", "add", "boot", "rescue", "--client", client, "--once")
    ),
  ).then((all) => added = all);
  let others = 0;
  await until(
    () => "the commands",
    async () => await server.fetch("boot", { from: `127.0.1.${++others % 250}` }) && added,
  );
  assert(added.every(({ code }) => code === 0));
  for (const from of machines) {
    await until(
      () => `the alias of ${from}`,
      async () => await server.fetch("boot", { from }) === "rescue",
    );
    assertEquals(await server.fetch("boot", { from }), "usual");
  }
  await server.stop();
  const { aliases, newClients } = configOf(site.read("wvtftpd.conf"));
  assertEquals([aliases.length, newClients.length], [1, Math.min(250, others) + machines.length]);
  assertMatch((await site.run("clients")).stdout, /^127.0.0.2 +new$/m);
});
