// Hosts and containers as tftpd-hpa's users have them. Debian's and both builds must fare the same.
import { assertEquals } from "@std/assert";
import { until } from "../../scripts/support/child.ts";
import { noise } from "../../scripts/support/random.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { run } from "../../scripts/support/shell.ts";
import { allServers, inTftpd, ORACLE_NEEDS } from "../support/hpa.ts";
import { testWith } from "../support/needs.ts";
import { ack, rrq, textOf, wrq } from "../support/packets.ts";
import { assertSameBytes } from "../support/same_bytes.ts";

const test = await testWith(...ORACLE_NEEDS, "namespaces", "acl", "attr", "the Bun build");

/** Docker's default set, less CAP_CHOWN. */
const IN_CONTAINER = [
  "setpriv",
  "--bounding-set=-all,+dac_override,+fowner,+kill,+setgid,+setuid,+net_bind_service,+sys_chroot",
];
const LEAST_RIGHTS = ["setpriv", "--bounding-set=-all,+setgid,+setuid,+sys_chroot"];
const after = (script) => ["unshare", "--mount", "sh", "-ec", `${script}\nexec "$@"`, "-"];

async function onEachServer(trial) {
  const trials = (await allServers()).map(async ([name, program]) => {
    using site = new Scratch();
    await trial(site, program, name);
  });
  // Each must have cleaned up before a failure ends the test.
  await Promise.allSettled(trials);
  await Promise.all(trials);
}

async function fetched(server, name) {
  const { bytes, code } = await server.client().get(name);
  return code ?? textOf(bytes);
}

/** Debian's acknowledges before it writes. */
async function assertStored(server, site, [name, path], bytes) {
  assertEquals(await server.client().put(name, bytes, { options: { blksize: 8192 } }), "ok", name);
  await until(() => path, () => site.read(path).length === bytes.length);
  assertSameBytes(site.read(path), bytes);
}

test("with --secure, folders above the root that the user may not enter do not matter", async () => {
  const closings = [[["chmod", "750"], []], [["setfacl", "-m", "u:nobody:-"], IN_CONTAINER]];
  for (const [close, wrapper] of closings) {
    await onEachServer(async (site, program, name) => {
      const root = "home/ada/tftp";
      site.write(`${root}/images/k`, "kernel");
      site.write(`${root}/prepared`, "", 0o666);
      site.write(`${root}/private`, "secret", 0o600);
      const outside = site.write("home/ada/outside", "secret");
      Deno.mkdirSync(`${site.path}/${root}/open`);
      Deno.chmodSync(`${site.path}/${root}/open`, 0o777);
      Deno.symlinkSync("/images/k", `${site.path}/${root}/link`);
      const map = site.write("home/ada/map", "r ^x$ link\n");
      await run([...close, `${site.path}/home/ada`]);
      const args = ["-cp", "-u", "nobody", "-m", map, "-s", `${site.path}/${root}`];
      await using server = await inTftpd([...wrapper, ...program], ...args);
      const got = [];
      for (const asked of ["images/k", "x", "../outside", outside, "/etc/passwd"]) {
        got.push(await fetched(server, asked));
      }
      assertEquals(got, ["kernel", "kernel", 1, 1, 1], name);
      assertEquals(await fetched(server, "private"), name === "Debian" ? 0 : 2);
      for (const file of ["prepared", "open/new"]) {
        await assertStored(server, site, [file, `${root}/${file}`], noise(300_000));
      }
      assertEquals(Deno.statSync(`${site.path}/${root}/open/new`).uid, 65534);
      site.write("home/ada/map", "r ^x$ none\n");
      server.signal("SIGHUP");
      await until(() => name, async () => await fetched(server, "x") === 1);
      assertEquals(await fetched(server, "link"), "kernel");
    });
  }
});

test("a prepared file takes an upload without CAP_CHOWN, and without a temporary folder", async () => {
  const freshTemporary = "mount -t tmpfs -o mode=1777 none /var/tmp";
  const readOnly = (folder) =>
    `mount --bind ${folder} ${folder}; mount -o remount,bind,ro ${folder}`;
  const wrappers = [
    () => [...after(freshTemporary), ...LEAST_RIGHTS],
    (root) => [
      ...after(
        `${readOnly("/var/tmp")}; ${
          readOnly("/tmp")
        }; mount --bind ${root} ${root}; mount -o remount,bind,rw ${root}`,
      ),
      ...IN_CONTAINER,
    ],
  ];
  for (const wrapper of wrappers) {
    await onEachServer(async (site, program) => {
      const path = site.write("root/backup", "old", 0o666);
      const root = `${site.path}/root`;
      await using server = await inTftpd([...wrapper(root), ...program], "-s", root);
      await assertStored(server, site, ["backup", "root/backup"], noise(500_000));
      const { uid, mode } = Deno.statSync(path);
      assertEquals([uid, mode & 0o777, site.list("root")], [0, 0o666, ["backup"]]);
    });
  }
});

test("a port range serves more transfers in a row than it has ports", async () => {
  let nextPort = 29_300;
  await onEachServer(async (site, program, name) => {
    const range = `${nextPort++}:${nextPort++}`;
    site.write("root/file", "text");
    Deno.chmodSync(`${site.path}/root`, 0o777);
    await using server = await inTftpd(program, "-c", "-R", range, "-s", `${site.path}/root`);
    // Debian's holds a port for a second after an upload. Ours must not need a second request.
    async function begin(request) {
      for (let left = name === "Debian" ? 10 : 1; left > 0; left--) {
        const client = server.client();
        await client.send(request);
        if (await client.receive(name === "Debian" ? 300 : 10_000)) return client;
      }
      throw new Error(`${name} does not answer`);
    }
    for (const file of ["1", "2", "3"]) {
      const client = await begin(wrq(file));
      assertEquals(
        await client.ask({ type: "data", block: 1, payload: new Uint8Array(5) }),
        ack(1),
      );
    }
    await (await begin(rrq("file"))).send(ack(1));
    assertEquals(site.list("root"), ["1", "2", "3", "file"]);
  });
});

test("an overwrite keeps a file's ACL and extended attributes", () =>
  onEachServer(async (site, program, name) => {
    const path = site.write("root/config", "old", 0o666);
    const prepare = "chown nobody: . $0; setfacl -m u:1234:r $0; setfattr -n user.site -v lab $0";
    await run(["sh", "-ec", prepare, path], { cwd: `${site.path}/root` });
    const attributes = async () => (await run(["getfattr", "-dm-", path])).split("\n").sort();
    const before = await attributes();
    await using server = await inTftpd(program, "-s", `${site.path}/root`);
    await assertStored(server, site, ["config", "root/config"], noise(700));
    assertEquals(await attributes(), before, name);
  }));
