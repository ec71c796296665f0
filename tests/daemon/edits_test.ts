import { assert, assertEquals, assertMatch } from "@std/assert";
import { until } from "../../scripts/support/child.ts";
import { Namespace } from "../../scripts/support/namespace.ts";
import { noise } from "../../scripts/support/random.ts";
import { attempt, exists, ROOT, run } from "../../scripts/support/shell.ts";
import { descriptorsOf, familyOf } from "../../scripts/support/usage.ts";
import { configure, edit, midway, serveConfig } from "../support/edits.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { fakeOrigin } from "../support/origin.ts";
import { ack, error, rrq } from "../support/packets.ts";
import { assertSameBytes } from "../support/same_bytes.ts";
import { Site } from "../support/server.ts";

const BIG = noise(300_000);

/** Who answers a request to this address and port, if anyone does. */
async function answerAt(server, hostname, port = server.port, patience = undefined) {
  const client = server.client();
  client.peer = { transport: "udp", hostname, port };
  await client.send(rrq("missing"));
  return await client.receive(patience) && client.peer.hostname;
}

async function statusAt({ endpoint }, path = "/activity.json") {
  return await (await fetch(`http://${endpoint}${path}`)).json();
}

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  const test = await testWith(...needs);

  test(`downloads run unharmed through each edit, and the books carry on (${build})`, async () => {
    await using origin = await fakeOrigin(({ reply }) => reply(200, {}, "from afar"));
    using site = new Site({ files: { big: BIG, which: "first" } });
    site.write("second/big", BIG);
    site.write("second/which", "second");
    Deno.symlinkSync(site.write("elsewhere/file", "linked"), `${site.root}/link`);
    await using server = await serveConfig(site, { Status: "127.0.0.1:0" }, { program });
    const first = await server.logged({ event: "status" });
    assertEquals([await server.fetch("which"), await server.fetch("link")], ["first", 2]);
    const { uptimeSeconds } = await statusAt(first);

    const firstPort = server.port;
    const steps = [
      [{ Readonly: 0 }, async () => assertEquals(await server.put("new", "saved"), "ok")],
      [
        { "Allow Links To": `${site.path}/elsewhere` },
        async () => assertEquals(await server.fetch("link"), "linked"),
      ],
      [
        { Origin: origin.url, "Origin Cache Dir": `${site.path}/cache` },
        async () => assertEquals(await server.fetch("remote"), "from afar"),
      ],
      [
        { "Base Dir": `${site.path}/second`, "Pid File": `${site.path}/pid` },
        async () =>
          assertEquals([await server.fetch("which"), site.text("pid")], [
            "second",
            `${server.pid}\n`,
          ]),
      ],
      [{ Listen: "127.0.0.2", Origin: "", Status: "127.0.0.2:0" }, async () => {
        assertEquals(await answerAt(server, "127.0.0.2"), "127.0.0.2");
        assertEquals(await answerAt(server, "127.0.0.1", firstPort, 100), undefined);
      }],
    ];
    const downloads = [];
    for (const [settings, expect] of steps) {
      downloads.push(await midway(server, "big"));
      await edit(server, settings);
      await expect();
    }
    const second = await server.logged({ event: "status" }, 2);
    assertEquals(await statusAt(first).catch(() => "closed"), "closed");
    const running = (await statusAt(second)).transfers.filter(({ name }) => name === "big");
    assertEquals(running.length, steps.length);
    for (const bytes of await Promise.all(downloads.map((finish) => finish()))) {
      assertSameBytes(bytes, BIG);
    }
    await server.logged({ name: "big", outcome: "ok" }, steps.length);

    const { totals, activity, ...status } = await statusAt(second);
    const logged = server.entries.filter(({ event }) => event === "transfer");
    const count = (outcome) =>
      logged.filter((one) => one.direction === "read" && one.outcome === outcome).length;
    assertEquals(
      [totals.read.transfers.ok, totals.read.transfers.refused, totals.write.bytes],
      [count("ok"), count("refused"), 5],
    );
    assertEquals(
      activity.clients.flatMap(({ requests }) => requests.map(({ name }) => name)).sort(),
      logged.map(({ name }) => name).sort(),
    );
    assert(status.uptimeSeconds > uptimeSeconds + 1);
    assertEquals(server.entries.filter(({ message }) => /restart/.test(message)), []);

    // A stop waits for a download in a sandbox that has been replaced, too.
    await edit(server, { Listen: "127.0.0.1" });
    const finish = await midway(server, "big");
    await edit(server, { Readonly: 1 });
    server.signal("SIGTERM");
    await server.logged({ message: /Stopping/ });
    assertSameBytes(await finish(), BIG);
    assertEquals([await server.exited, exists(`${site.path}/pid`)], [0, false]);
  });

  test(`with the portable transport an edit waits for the downloads, and then applies (${build})`, async () => {
    using site = new Site({ files: { big: BIG } });
    site.write("second/which", "second");
    const settings = { Transport: "portable", Status: "127.0.0.1:0" };
    await using server = await serveConfig(site, settings, { program });
    const finish = await midway(server, "big");
    await edit(server, { Readonly: 0, "Base Dir": `${site.path}/second` });
    await server.logged({ level: "warn", message: /Base Dir waits until no transfer runs/ });
    assertEquals(await server.put("new", ""), 2);
    assertSameBytes(await finish(), BIG);
    await server.logged({ event: "reload" }, 2);
    assertEquals([await server.fetch("which"), await server.put("new", "")], ["second", "ok"]);

    const taken = Deno.listenDatagram({ transport: "udp", hostname: "127.0.0.1", port: 0 });
    configure(site, { Port: taken.addr.port });
    await server.logged({ level: "error", message: /already in use.*last good config/ });
    assertEquals(await server.fetch("which"), "second");
    taken.close();
    await server.logged({ name: "which" }, 2);
    await edit(server, { Port: 0, Transport: "auto" });
    assertEquals(await server.fetch("which"), "second");
    await server.logged({ name: "which" }, 3);
    const { totals, recent } = JSON.parse(await server.page("/status.json"));
    assertEquals([totals.read.transfers.ok, recent.length], [4, 6]);
  });

  (await testWith("root", ...needs))(
    `edits apply and leak nothing when the user cannot read the program (${build})`,
    async () => {
      await using origin = await fakeOrigin(({ reply }) => reply(200, {}, "from afar"));
      using site = new Site({ files: { which: "0" } });
      const closed = `${site.path}/closed`;
      Deno.mkdirSync(closed, { mode: 0o700 });
      const parts = build === "Bun" ? program : ["deno.json", "deno.lock", "main.ts", "lib"];
      await run(["cp", "-r", ...parts, closed], { cwd: ROOT });
      const copy = build === "Bun"
        ? [`${closed}/wvtftpd`]
        : program.map((word) => word.replace(ROOT, closed));
      await using server = await serveConfig(site, { User: "nobody" }, { program: copy });
      await edit(server, { "Map File": site.write("map", "r ^what$ which") });
      assertEquals(await server.fetch("what"), "0");
      const usage = () => [familyOf(server.pid).length, descriptorsOf(server.pid)];
      const moveTo = async (release) => {
        site.write(`release${release}/which`, `${release}`);
        Deno.removeSync(site.root, { recursive: true });
        Deno.symlinkSync(`release${release}`, site.root);
        await server.logged({ event: "moved" }, release);
        assertEquals(await server.fetch("what"), `${release}`);
      };
      const before = usage();
      await moveTo(1);
      await moveTo(2);
      const isBack = () => usage().every((count, at) => count <= before[at]);
      await until(() => `${usage()} to fall to ${before}`, isBack);

      Deno.mkdirSync(`${site.path}/cache`);
      Deno.chownSync(`${site.path}/cache`, 65534, 65534);
      const cache = { "Origin Cache Dir": `${site.path}/cache` };
      await edit(server, { Origin: origin.url, ...cache, Status: "127.0.0.1:0" });
      assertEquals(await server.fetch("remote"), "from afar");
      assertMatch(await server.page("/"), /<html/);
    },
  );
}

Deno.test("an edit that cannot be applied changes nothing, and applies once it can", async () => {
  using site = new Site({ files: { which: "first" } });
  await using server = await serveConfig(site, {});
  const taken = Deno.listenDatagram({ transport: "udp", hostname: "127.0.0.1", port: 0 });
  const { port } = taken.addr;
  const failsWith = async (message) => {
    server.signal("SIGHUP");
    await server.logged({ level: "error", message });
    assertEquals([await server.fetch("which"), await server.put("new", "")], ["first", 2]);
  };
  configure(site, { Readonly: 0, "Base Dir": `${site.path}/second`, Port: port });
  await failsWith(/Cannot serve \S+second: no such file.*last good config/);
  site.write("second/which", "second");
  await failsWith(/already in use.*last good config/);
  const check = () => attempt([...BUILDS.Deno.program, "check", "-c", site.config]);
  assertMatch((await check()).stdout, /warning: .*already in use/);
  taken.close();
  server.port = (await server.logged({ event: "rebound", port })).port;
  assertEquals([await server.fetch("which"), await server.put("new", "")], ["second", "ok"]);
  assertEquals(server.entries.filter(({ level }) => level === "error").length, 2);
});

Deno.test("a one-time alias stays held, and is then used up, across new sandboxes", async () => {
  using site = new Site({ files: { big: BIG, boot: "usual" } });
  await using server = await serveConfig(site, { "Alias Once/default/boot": "big" });
  const finish = await midway(server, "boot");
  for (const readonly of [0, 1]) {
    await edit(server, { Readonly: readonly });
    assertEquals(await server.fetch("boot", { from: "127.0.0.2" }), "usual");
  }
  assertSameBytes(await finish(), BIG);
  await until(() => "the write-back", () => !site.text("wvtftpd.conf").includes("Alias Once"));
  assertEquals(await server.fetch("boot"), "usual");
});

Deno.test("what was learned of a client outlasts its sandbox", async () => {
  using site = new Site({ files: { big: BIG } });
  await using server = await serveConfig(site, {});
  const [picky, fragile] = [server.client("127.0.0.2"), server.client()];
  await picky.ask(rrq("big"));
  await picky.send(error(5, "Unknown transfer ID"));
  for (const packet of [rrq("big"), ack(1), ack(2)]) await fragile.ask(packet);
  await fragile.send(error(4, "Unexpected block"));
  await server.logged({ outcome: "cancelled" }, 2);
  await edit(server, { Readonly: 0 });
  const again = server.client("127.0.0.2");
  await again.ask(rrq("big"));
  assert(again.peer.port !== server.port);
  await server.get("big");
  assertEquals((await server.logged({ outcome: "ok" })).clientClass, "fragile");
});

(await testWith("root", "namespaces", "curl"))(
  "run from source, a new sandbox starts whether or not its user may read Deno's cache",
  async () => {
    const { denoDir } = JSON.parse(await run([Deno.execPath(), "info", "--json"]));
    for (const mode of [0o755, 0o700]) {
      using site = new Site({ files: { a: "A" } });
      const cache = `${site.path}/home/deno`;
      Deno.mkdirSync(cache, { recursive: true });
      Deno.chmodSync(`${site.path}/home`, mode);
      const moved = 'mount --bind "$1" "$2"; export DENO_DIR="$2"; shift 2; exec "$@"';
      const program = [
        "unshare",
        "--mount",
        "sh",
        "-ec",
        moved,
        "sh",
        denoDir,
        cache,
        ...BUILDS.Deno.program,
      ];
      await using host = await Namespace.create();
      await using server = await serveConfig(site, { User: "nobody" }, { program, host });
      // An IPv6 socket and a map each take a package from that cache.
      await edit(server, { Readonly: 0, "Map File": site.write("map", "r ^b$ a") });
      assertEquals(await host.sh("curl -s --noproxy '*' --max-time 5 tftp://127.0.0.1/b"), "A");
    }
  },
);

Deno.test("the log and check say what needs a restart, and the rest of the edit applies", async () => {
  using site = new Site({ files: { a: "A" } });
  await using server = await serveConfig(site, {});
  await edit(server, { User: "nobody", "Default File": "a" });
  await server.logged({ level: "warn", message: "The change to User needs a restart" });
  assertEquals(await server.fetch("b"), "A");
  const { code, stdout } = await attempt([...BUILDS.Deno.program, "check", "-c", site.config]);
  assertMatch(`${code} ${stdout}`, /^0 .*warning: The change to User needs a restart/);
});
