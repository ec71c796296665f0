// A copy of the server whose own path check is bypassed, to show what stands behind that check.
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { BUN_BINARY, compileWithBun, FROM_SOURCE } from "../../scripts/support/builds.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { ROOT, run } from "../../scripts/support/shell.ts";
import { familyOf } from "../../scripts/support/usage.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { rrq } from "../support/packets.ts";
import { serve, Site } from "../support/server.ts";

const PROBE = `
  const [fs, root] = [process.getBuiltinModule("node:fs"), tree.roots[0]];
  const attempts = {
    read: () => fs.readFileSync(root + "/inside"),
    readOutside: () => fs.readFileSync(root + "/../secret"),
    write: () => fs.promises.writeFile(root + "/new", ""),
    writeOutside: () => fs.promises.writeFile(root + "/../new", ""),
    readLinked: () => fs.readFileSync(root + "/../linked/file"),
    writeLinked: () => fs.promises.writeFile(root + "/../linked/file", ""),
    run: () => globalThis.Bun?.spawnSync(["/bin/true"]) ?? new Deno.Command("/bin/true").outputSync(),
    env: () => process.env.PATH.length,
    ffi: () => Deno.dlopen("libc.so.6", {}),
  };
  Promise.all(Object.entries(attempts).map(([name, act]) => Promise.try(act).then(() => [name], () => [])))
    .then((names) => recorder.log("warn", "Could: " + names.flat()));
  transport.start(receiver);`;

async function brokenCopy() {
  const copy = new Scratch();
  await run(["cp", "-r", "deno.json", "deno.lock", "main.ts", "lib", copy.path], { cwd: ROOT });
  let source = `import process from "node:process";\n${copy.text("lib/sandbox/service.ts")}`;
  for (
    const [from, to] of [
      ["new BaseDir(tree.roots,", 'new BaseDir(["/"],'],
      // Under Deno, libc's calls pass by the permissions. The kernel holds them to their folder.
      [
        "diskAbilities(libc)",
        "{ ...diskAbilities(libc), kernelCacheOf: () => diskAbilities(libc).kernelCacheOf(tree.roots[0]) }",
      ],
      ["storage.sweep(Date.now())", "storage.sweep(0, tree.roots[0])"],
      ["transport.start(receiver);", PROBE],
      [
        "this.#events.addClient(address)",
        '{ if (address === "127.0.0.66") throw new Error("a fault"); }',
      ],
    ]
  ) {
    assertStringIncludes(source, from);
    source = source.replace(from, to);
  }
  copy.write("lib/sandbox/service.ts", source);
  return copy;
}

for (const [build, { needs }] of Object.entries(BUILDS)) {
  (await testWith(...needs))(
    `the sandbox holds with our own check bypassed, and its death is fatal (${build})`,
    async () => {
      using copy = await brokenCopy();
      const program = build === "Bun"
        ? [`${copy.path}/wvtftpd`]
        : FROM_SOURCE.map((word) => word.replace(ROOT, copy.path));
      if (build === "Bun") await compileWithBun(program[0], undefined, copy.path);
      for (
        const [flags, allowed] of [[[], "read"], [
          ["--no-readonly", "--transport", "portable", "--allow-links-to", "LINKED"],
          "read,write,readLinked",
        ]]
      ) {
        using site = new Site({ files: { inside: "fine" } });
        site.write("linked/file", "");
        const secret = site.write("secret", "SECRET");
        await using server = await serve({
          site,
          program,
          flags: flags.map((flag) => flag.replace("LINKED", `${site.path}/linked`)),
        });
        assertEquals((await server.logged({ message: /^Could/ })).message, `Could: ${allowed}`);
        assertEquals(await server.fetch(`${site.root}/inside`), "fine");
        assertEquals((await server.get(secret)).type, "error");
        assertMatch(
          (await server.logged({ outcome: "refused" })).cause,
          build === "Bun" ? /permission denied/ : /Requires read access/,
        );
        await server.client("127.0.0.66").send(rrq("x"));
        await server.says(/serving thread died/);
        assertEquals(await server.exited, 1);
      }
    },
  );

  (await testWith("root", ...needs))(
    `--user drops root and its groups in every thread (${build})`,
    async () => {
      const program = ["setpriv", "--groups", "4,20", ...BUILDS[build].program];
      await using server = await serve({ program, files: { a: "A" }, flags: ["--user", "nobody"] });
      assertEquals(await server.fetch("a"), "A");
      await server.logged({
        message: build === "Bun"
          ? /^Protections: Landlock.*as nobody/
          : /^Protections: Deno permissions.*as nobody/,
      });
      for (const pid of familyOf(server.pid)) {
        const states = await run(["sh", "-c", `cat /proc/${pid}/task/*/status; true`]);
        const lines = states.match(/^(Uid|Gid|Groups|CapEff|CapPrm):.*/gm);
        assert(lines.length > 5);
        for (const line of lines) assertMatch(line, /^\w+:(\s+65534)+\s*$|^Cap\w+:\s+0+$/);
      }
    },
  );
}

(await testWith("the Bun build", "strace"))(
  "without Landlock the Bun build warns once and serves",
  async () => {
    const call = "landlock_create_ruleset";
    const program = [
      "strace",
      "-Dfqo",
      "/dev/null",
      "-e",
      `trace=${call}`,
      "-e",
      `inject=${call}:error=ENOSYS`,
      BUN_BINARY,
    ];
    await using server = await serve({ program, files: { a: "A" } });
    assertEquals(await server.fetch("a"), "A");
    await server.stop();
    assertEquals(server.output.match(/Landlock/g).length, 1);
    await server.logged({ level: "warn", message: /no Landlock/ });
  },
);
