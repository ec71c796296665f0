import { assert, assertEquals } from "@std/assert";
import { until } from "../../scripts/support/child.ts";
import { Namespace } from "../../scripts/support/namespace.ts";
import { noise } from "../../scripts/support/random.ts";
import { familyOf } from "../../scripts/support/usage.ts";
import { midway } from "../support/edits.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { rrq } from "../support/packets.ts";
import { assertSameBytes } from "../support/same_bytes.ts";
import { serve, Site } from "../support/server.ts";

const BIG = noise(200_000);

function pointAt(site, folder) {
  Deno.symlinkSync(folder, `${site.path}/next`);
  if (!Deno.lstatSync(site.root).isSymlink) Deno.renameSync(site.root, `${site.path}/old`);
  Deno.renameSync(`${site.path}/next`, site.root);
}

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  const test = await testWith("root", ...needs);

  for (const flags of [[], ["--no-single-port"]]) {
    test(`a base dir that becomes a link is followed, and a running download ends well (${build}) ${flags}`, async () => {
      using site = new Site({ files: { big: BIG, which: "0" } });
      for (const release of [1, 2]) site.write(`release${release}/which`, `${release}`);
      await using server = await serve({
        site,
        program,
        flags: [...flags, "--status", "127.0.0.1:0"],
      });
      assertEquals(await server.fetch("which"), "0");
      const processes = familyOf(server.pid).length;
      const finish = await midway(server, "big");
      for (const release of [1, 2]) {
        pointAt(site, `release${release}`);
        await server.logged({ event: "moved" }, release);
        assertEquals([await server.fetch("which"), await server.fetch("big")], [`${release}`, 1]);
      }
      assertSameBytes(await finish(), BIG);
      await server.logged({ name: "big", outcome: "ok" });
      await until(
        () => "the old sandboxes to end",
        () => familyOf(server.pid).length === processes,
      );
      assert(JSON.parse(await server.page("/status.json")).totals.read.transfers.ok >= 3);
      assertEquals(await server.stop(), 0);
    });
  }

  test(`while the base dir is gone requests wait, and then it is served again (${build})`, async () => {
    using site = new Site();
    site.write("release/which", "1");
    pointAt(site, "release");
    await using server = await serve({ site, program });
    Deno.removeSync(site.root);
    await server.logged({ level: "error", message: /Requests wait until it is back/ });
    const client = server.client();
    await client.send(rrq("which"));
    await server.logged({ outcome: "refused", cause: /base dir has changed/ });
    assertEquals(await client.receive(50), undefined);
    site.write("root/which", "2");
    await server.logged({ event: "moved" });
    assertEquals(await server.fetch("which"), "2");
  });

  (await testWith("root", "namespaces", "curl", ...needs))(
    `a file system that is mounted on the base dir later is served, after --user too (${build})`,
    async () => {
      using site = new Site({ files: { which: "under" } });
      await using host = await Namespace.create();
      await using _server = await serve({ site, host, program, flags: ["--user", "nobody"] });
      await host.sh(`mount -t tmpfs none ${site.root}`, `printf over > ${site.root}/which`);
      const fetch = () =>
        host.sh("curl -s --noproxy '*' --max-time 1 tftp://127.0.0.1/which").catch(() => "");
      await until(() => "the mount to be served", async () => await fetch() === "over");
    },
  );
}

(await testWith("root", "namespaces", "curl"))(
  "the portable transport serves no tree that the path has left, and without root says to restart",
  async () => {
    using site = new Site();
    for (const release of [1, 2]) site.write(`release${release}/which`, `${release}`);
    pointAt(site, "release1");
    await using host = await Namespace.create();
    await using server = await serve({
      site,
      host,
      flags: ["--transport", "portable", "--user", "nobody"],
    });
    pointAt(site, "release2");
    await server.logged({ level: "error", message: /needs a restart/ });
    assertEquals(
      await host.sh("curl -s --noproxy '*' --max-time 0.3 tftp://127.0.0.1/which || true"),
      "",
    );
    await server.logged({ outcome: "refused" });
  },
);
