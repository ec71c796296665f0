import { assert, assertEquals, assertMatch } from "@std/assert";
import { delay } from "@std/async/delay";
import { Namespace } from "../../scripts/support/namespace.ts";
import { noise } from "../../scripts/support/random.ts";
import { exists } from "../../scripts/support/shell.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { data, error, wrq } from "../support/packets.ts";
import { serve, Site } from "../support/server.ts";

const FOLDER = ".wvtftpd-versions";
const keeping = (
  count,
) => ["--no-readonly", "--overwrite-existing-file", "--keep-versions", `${count}`];
const namesIn = (site) =>
  exists(`${site.root}/${FOLDER}`)
    ? site.list(`root/${FOLDER}`).filter((name) => !name.startsWith("."))
    : [];
const versionsIn = (site) => namesIn(site).map((name) => site.text(`root/${FOLDER}/${name}`));

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  const test = await testWith(...needs);

  test(`the last versions are kept, but no repeat and no empty file (${build})`, async () => {
    await using server = await serve({ program, flags: keeping(3) });
    for (const text of ["one", "two", "three", "three", "", "four", "five"]) {
      assertEquals(await server.put("config", text), "ok");
    }
    assertEquals(await server.put("config.old", "other"), "ok");
    assertEquals([versionsIn(server.site), await server.fetch("config")], [
      ["two", "three", "four"],
      "five",
    ]);
    assertMatch(namesIn(server.site)[0], /^config\.\d{4}-\d\d-\d\dT\d{6}\.\d{3}Z$/);
  });

  test(`clients can neither read nor write a version (${build})`, async () => {
    await using server = await serve({
      program,
      files: { config: "old" },
      flags: [...keeping(1), "--ignore-case", "--create-directories"],
    });
    await server.put("config", "new");
    const [version] = namesIn(server.site);
    Deno.symlinkSync(FOLDER, `${server.site.root}/link`);
    for (const folder of [FOLDER, FOLDER.toUpperCase(), "link", `x/../${FOLDER}`]) {
      const answers = [await server.fetch(`${folder}/${version}`)];
      for (const name of [version, "new"]) answers.push(await server.put(`${folder}/${name}`, "x"));
      assertEquals(answers, [1, 2, 2], folder);
    }
    assertEquals(versionsIn(server.site), ["old"]);
  });

  (await testWith("root", "namespaces", "curl", ...needs))(
    `uploads that fail on a full disk push out no version (${build})`,
    async () => {
      using site = new Site();
      await using host = await Namespace.create();
      // With a second link it is copied in, and the disk has room for the upload only once.
      await host.sh(
        `mount -t tmpfs -o size=128k none ${site.root}`,
        `cd ${site.root}`,
        "echo 0 > config; ln config link",
      );
      await using _server = await serve({ site, host, program, flags: keeping(3) });
      const put = (contents) =>
        host.sh(
          `curl -s --noproxy '*' -T ${
            site.write("mine", contents)
          } tftp://127.0.0.1/config || echo $?`,
        );
      const all = () => host.sh(`cd ${site.root}`, `cat ${FOLDER}/* config | xargs`);
      for (const text of ["1\n", "2\n", "3\n"]) assertEquals(await put(text), "");
      for (let round = 0; round < 3; round++) assertEquals(await put(noise(80_000)), "70\n");
      assertEquals(await all(), "0 1 2 3\n");
      await put("4\n");
      assertEquals(await all(), "1 2 3 4\n");
    },
  );

  test(`a version that a cut replacement left is not kept again (${build})`, async () => {
    const files = {
      config: "two",
      [`${FOLDER}/config.2001-01-01T000000.000Z`]: "one",
      [`${FOLDER}/config.2002-01-01T000000.000Z`]: "two",
    };
    await using server = await serve({ program, files, flags: keeping(2) });
    assertEquals(await server.put("config", "three"), "ok");
    assertEquals(versionsIn(server.site), ["one", "two"]);
  });

  test(`a kill at any moment loses neither the old file nor an acknowledged one (${build})`, async () => {
    using site = new Site({ files: { config: "0" } });
    let acknowledged = "0";
    for (let round = 1; round <= 12; round++) {
      await using server = await serve({ site, program, flags: keeping(100) });
      // Every second time it is copied in, as the file has another link.
      if (round % 2 === 0) Deno.linkSync(`${site.root}/config`, `${site.path}/link`);
      assertEquals(await server.put("config", `${round}`), "ok");
      const client = server.client();
      await client.ask(wrq("config"));
      await client.send(data(1, new TextEncoder().encode(`${round}b`)));
      await delay(round - 1);
      await server.stop("SIGKILL");
      const all = [...versionsIn(site), site.text("root/config")];
      assert(all.includes(acknowledged) && all.includes(`${round}`), `${all}`);
      if ((await client.receive(5))?.block === 1) assertEquals(all.at(-1), `${round}b`);
      acknowledged = `${round}`;
      if (round % 2 === 0) Deno.removeSync(`${site.path}/link`);
    }
  });
}

(await testWith("root"))(
  "where no version can be kept, the upload is refused before the data",
  async () => {
    using site = new Site();
    site.write("root/config", "old", 0o666);
    await using server = await serve({ site, flags: [...keeping(2), "--user", "nobody"] });
    assertEquals((await server.client().ask(wrq("config"))).code, 2);
    await server.logged({ cure: /Keep Versions needs that/ });
  },
);

Deno.test("Create Directories makes an upload's folders, inside the base dir and to a depth", async () => {
  await using server = await serve({
    files: { file: "" },
    flags: ["--no-readonly", "--create-directories"],
  });
  const { site } = server;
  Deno.symlinkSync(site.path, `${site.root}/out`);
  const names = [
    "site/host/config",
    `${"d/".repeat(8)}x`,
    `${"e/".repeat(9)}x`,
    "out/new/x",
    "../new/x",
    "file/a/x",
  ];
  const answers = [];
  for (const name of names) answers.push(await server.put(name, "text"));
  assertEquals(answers, ["ok", "ok", 2, 2, 2, 2]);
  const client = server.client();
  await client.ask(wrq("broken/off/config"));
  await client.send(error(0));
  await server.put("site/other/config", noise(600));
  await server.stop();
  assertEquals([site.list("root"), site.text("root/site/host/config")], [[
    "d",
    "file",
    "out",
    "site",
  ], "text"]);
});
