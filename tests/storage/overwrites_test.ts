// An overwrite respects the file that it replaces. The server runs as nobody, on root's files.
import { assert, assertEquals, assertRejects } from "@std/assert";
import { delay } from "@std/async/delay";
import { diskAbilities, openLibc } from "../../lib/platform/mod.ts";
import { FileCalls } from "../../lib/storage/file_calls.ts";
import { Namespace } from "../../scripts/support/namespace.ts";
import { noise } from "../../scripts/support/random.ts";
import { attempt, run } from "../../scripts/support/shell.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { ack, data, error, wrq } from "../support/packets.ts";
import { assertSameBytes } from "../support/same_bytes.ts";
import { serve, Site } from "../support/server.ts";

const NOBODY = 65534;
const FLAGS = ["--no-readonly", "--overwrite-existing-file", "--user", "nobody"];
const [OLD, NEW] = [noise(2e6, 1), noise(700_000, 2)];
const LARGE_BLOCKS = { options: { blksize: 16384 } };

function traitsOf(path) {
  const { uid, gid, mode, nlink } = Deno.statSync(path);
  return { uid, gid, mode, nlink };
}

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  const test = await testWith("root", ...needs);

  test(`a file that the server's user may not write is refused before the data (${build})`, async () => {
    using site = new Site({ files: { boot: "root's" } });
    Deno.chmodSync(site.root, 0o777);
    await using server = await serve({ site, program, flags: FLAGS });
    assertEquals((await server.client().ask(wrq("boot"))).code, 2);
    await server.logged({ cause: /may not write .*boot/, cure: /chmod o\+w/ });
    assertEquals([site.list("root"), site.text("root/boot")], [["boot"], "root's"]);
  });

  test(`a replaced file keeps its owner, mode and links, whatever its folder allows (${build})`, async () => {
    using site = new Site();
    const cases = [[0o777, 1234, 0o666], [0o755, 0, 0o622], [0o1777, 1234, 0o666], [
      0o777,
      NOBODY,
      0o640,
    ]];
    await using server = await serve({ site, program, flags: FLAGS });
    for (const [at, [folderMode, owner, mode]] of cases.entries()) {
      for (const linked of [false, true]) {
        const name = `${at}${linked}/config`;
        const path = site.write(`root/${name}`, "the old text", mode);
        Deno.chownSync(path, owner, owner);
        if (linked) Deno.linkSync(path, `${path}.link`);
        Deno.chmodSync(`${site.root}/${at}${linked}`, folderMode);
        const before = traitsOf(path);
        for (const contents of [NEW, new Uint8Array(3), new Uint8Array()]) {
          assertEquals(await server.put(name, contents, LARGE_BLOCKS), "ok", name);
          assertSameBytes(site.read(`root/${name}${linked ? ".link" : ""}`), contents);
          assertEquals(traitsOf(path), before);
        }
        assertEquals(site.list(`root/${at}${linked}`).length, linked ? 2 : 1);
      }
    }
  });

  (await testWith("root", "acl", "attr", ...needs))(
    `a replaced file keeps its ACL and attributes, and is swapped whole where it can be (${build})`,
    async () => {
      using site = new Site();
      Deno.chmodSync(site.root, 0o777);
      await using server = await serve({ site, program, flags: FLAGS });
      const cases = [
        [
          "swapped",
          "setfacl -m u:1234:r $0; setfattr -n user.a -v 0x00ff $0; setfattr -n user.b $0",
        ],
        // The folder would hand a new file an ACL that this one lacks.
        ["swapped", "setfacl -d -m u:1234:rw ."],
        ["copied in", "chown 0 $0; setfacl -m u:nobody:rw $0; setfattr -n user.a -v 1 $0"],
        ["copied in", "setfattr -n security.mine -v 1 $0"],
        ["copied in", "setfattr -n user.a -v 1 $0; chmod 200 $0"],
      ];
      for (const [at, [way, prepare]] of cases.entries()) {
        const path = site.write(`root/${at}`, "old", 0o640);
        Deno.chownSync(path, NOBODY, NOBODY);
        await run(["sh", "-ec", prepare, path], { cwd: site.root });
        const traits = async () => [
          traitsOf(path),
          (await run(["getfattr", "-dm-", "-ehex", path])).split("\n").sort(),
        ];
        const [before, { ino }] = [await traits(), Deno.statSync(path)];
        assertEquals(await server.put(`${at}`, "new"), "ok", prepare);
        assertEquals([site.text(`root/${at}`), await traits()], ["new", before], prepare);
        assertEquals(Deno.statSync(path).ino === ino ? "copied in" : "swapped", way, prepare);
      }
    },
  );

  test(`in a closed folder a broken upload harms nothing, and a new name is refused at once (${build})`, async () => {
    using site = new Site();
    site.write("root/config", "old", 0o666);
    await using server = await serve({ site, program, flags: FLAGS });
    await server.logged({ level: "warn", message: /nobody cannot write .*root, so uploads/ });
    const client = server.client();
    assertEquals([await client.ask(wrq("config")), await client.ask(data(1))], [ack(0), ack(1)]);
    await client.send(error(0));
    await server.logged({ outcome: "cancelled" });
    assertEquals((await server.client().ask(wrq("new"))).code, 2);
    await server.logged({ cause: /may not write the folder/ });
    assertEquals([site.list("root"), site.text("root/config")], [["config"], "old"]);
  });

  test(`a download keeps its version while an upload is copied into that file (${build})`, async () => {
    using site = new Site();
    site.write("root/image", OLD, 0o666);
    await using server = await serve({ site, program, flags: FLAGS });
    const onBlock = async (block) =>
      block === 2 && assertEquals(await server.put("image", NEW, LARGE_BLOCKS), "ok");
    assertSameBytes((await server.get("image", { ...LARGE_BLOCKS, onBlock })).bytes, OLD);
    assertSameBytes((await server.get("image", LARGE_BLOCKS)).bytes, NEW);
  });

  (await testWith("root", "namespaces", "curl", ...needs))(
    `a disk that fills while an upload is copied in leaves the old file whole (${build})`,
    async () => {
      using site = new Site();
      await using host = await Namespace.create();
      const file = `${site.root}/file`;
      await host.sh(
        `mount -t tmpfs -o size=128k,mode=755 none ${site.root}`,
        `echo old > ${file}; chmod 666 ${file}`,
      );
      await using _server = await serve({ site, host, program, flags: FLAGS });
      const put = [
        "curl",
        "--noproxy",
        "*",
        "-T",
        site.write("mine", NEW),
        "tftp://127.0.0.1/file",
      ];
      const CURL_DISK_FULL = 70;
      // The second is as long as the upload, but has no room on the disk yet.
      for (const size of [4, NEW.length]) {
        const before = await host.sh(`truncate -s ${size} ${file}`, `cksum ${file}`);
        const { code } = await attempt(host.inside(put));
        assertEquals([code, await host.sh(`cksum ${file}`)], [CURL_DISK_FULL, before]);
      }
    },
  );

  (await testWith(...needs))(
    `a start leaves another server's running upload alone (${build})`,
    async () => {
      using site = new Site();
      await using first = await serve({ site, program, flags: ["--no-readonly"] });
      site.write(`root/.wvtftpd-${crypto.randomUUID()}.part`, "litter");
      async function onBlock(block) {
        if (block !== 3) return;
        await delay(100);
        await using second = await serve({ site, program, flags: ["--no-readonly"] });
        await second.logged({ message: /Removed 1 unfinished upload left/ });
      }
      assertEquals(await first.put("file", NEW.subarray(0, 5000), { onBlock }), "ok");
      assert(site.read("root/file").length === 5000);
    },
  );
}

Deno.test("without a temporary folder, uploads share a bounded amount of memory", async () => {
  using site = new Site();
  const calls = new FileCalls(diskAbilities(openLibc()), `${site.path}/gone`);
  const [first, second] = [await calls.openScratch(site.root), await calls.openScratch(site.root)];
  const fill = (scratch) => calls.write(scratch, Uint8Array.of(1), 200e6);
  await fill(first);
  assertEquals((await assertRejects(() => fill(second))).code, 3);
  await calls.close(first);
  await fill(second);
  assertEquals([(await second.stat()).size, site.list("root")], [200e6 + 1, []]);
  await calls.close(second);
});
