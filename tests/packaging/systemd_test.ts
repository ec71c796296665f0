// What can be known of the service without systemd. `deno task test:systemd` has the rest.
import { assert, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { barrierAt } from "../../lib/daemon/systemd/hardening.ts";
import { Unit, unitWord } from "../../lib/daemon/systemd/unit.ts";
import { conf } from "../../scripts/package/contents.ts";
import { FROM_SOURCE } from "../../scripts/support/builds.ts";
import { Child, until } from "../../scripts/support/child.ts";
import { Namespace } from "../../scripts/support/namespace.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { attempt } from "../../scripts/support/shell.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { textOf } from "../support/packets.ts";
import { ON_LOOPBACK, serve, Site } from "../support/server.ts";
import { CURL } from "../support/system.ts";

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  const test = await testWith(...needs);

  test(`systemd hears of a failed start, of readiness, and of a failed reload (${build})`, async () => {
    using site = new Site({ config: "[TFTP]\nPort = many\n" });
    // One build tries each kind of socket.
    const name = `${build === "Bun" ? "@" : ""}${site.path}/notify`;
    const socket = Deno.listenDatagram({ transport: "unixpacket", path: name.replace("@", "\0") });
    using _socket = { [Symbol.dispose]: () => socket.close() };
    const heard = async () => textOf((await socket.receive())[0]);
    const journal = site.write("journal", "");
    const { dev, ino } = Deno.statSync(journal);
    const env = { NOTIFY_SOCKET: name, JOURNAL_STREAM: `${dev}:${ino}` };
    const command = [...program, ...site.flags, ...ON_LOOPBACK];
    const journalled = ["sh", "-c", `exec "$@" 2>${journal}`, "-", ...command];

    assertEquals((await attempt(journalled, { env })).code, 1);
    assertMatch(await heard(), /^STATUS=\S+:2: Port must be .*\n$/);
    assertMatch(site.text("journal"), /^<3>\S+:2: Port must be .*\n$/);
    // The variable is not about this standard error.
    assertMatch((await attempt(command, { env })).stderr, /^\S+:2: Port must be/);
    await heard();

    site.configure("[TFTP]\nPrefech = 1\n");
    await using server = new Child(journalled, { env });
    assertMatch(await heard(), /^READY=1$/m);
    const reload = () => attempt([...program, "--internal-reload", `${server.pid}`]);
    assertEquals((await reload()).code, 0);
    site.configure("[TFTP]\nPrefetch = many\n");
    const { code, stderr } = await reload();
    assertEquals([code, /Prefetch must be/.test(stderr)], [1, true]);
    assertEquals(await server.stop(), 0);
    assertMatch(
      site.text("journal"),
      /^<4>\S+ Unknown key.*^<6>Listening.*^<3>\S+ Prefetch must/ms,
    );
  });
}

Deno.test("a unit is read as systemd reads it", () => {
  using scratch = new Scratch({
    "usr/a.service": "[Service]\nUser=one\nPaths=/a\nPrivateTmp=yes\n[Install]\nUser=none\n",
    "usr/a.service.d/10.conf": "[Service]\nUser=overridden\nGroup=overridden\n",
    "usr/a.service.d/30.conf": "[Service]\nPaths = /e \\\n# a comment\n  '/f g'\n;User=none\n",
    "etc/a.service.d/10.conf": "[Service]\nUser=two\nPrivateTmp=Off\n",
    "etc/a.service.d/20.conf": `[Service]\nPaths=\nPaths=/b ${unitWord('/c "5%" \\d')}\n`,
    "etc/a.service.d/40.conf~": "[Service]\nUser=none\n",
    "usr/masked.service": "[Service]\n",
  });
  Deno.symlinkSync("/dev/null", `${scratch.path}/etc/masked.service`);
  const read = (name) => Unit.read(name, [`${scratch.path}/etc`, `${scratch.path}/usr`]);
  const unit = read("a.service");
  assertEquals(
    [unit.value("User"), unit.value("Group"), unit.isOn("PrivateTmp"), unit.words("Paths")],
    ["two", "", false, ["/b", '/c "5%" \\d', "/e", "/f g"]],
  );
  assertEquals([read("masked.service"), read("missing.service")], [undefined, undefined]);
});

Deno.test("each barrier of the shipped unit goes with the lines that it names", () => {
  const unitWith = (...lines) =>
    new Unit("x", [conf("wvtftpd.service"), `[Service]\n${lines.join("\n")}`]);
  const rows = [
    ["/srv/backups", "write", [], undefined],
    ["/srv2", "write", [], "ReadWritePaths=-/srv2"],
    ["/srv/a/b", "write", ["ReadOnlyPaths=/srv/a"], "ReadWritePaths=-/srv/a/b"],
    ["/srv/a", "write", ["ReadOnlyPaths=/srv/a"], "ReadOnlyPaths="],
    ["/opt/a b", "write", [], 'ReadWritePaths="-/opt/a b"'],
    ["/opt/a", "write", ["ProtectSystem=full"], undefined],
    ["/var/lib/wvtftpd/a", "write", [], undefined],
    ["/home/a", "read", [], undefined],
    ["/home/a", "read", ["ProtectHome=yes"], "ProtectHome=read-only"],
    ["/tmp/a", "read", [], "BindReadOnlyPaths=-/tmp/a"],
    ["/tmp/a", "read", ["PrivateTmp=no"], undefined],
    ["/var/tmp/a", "write", ["ReadWritePaths=/var/tmp/a"], "BindPaths=-/var/tmp/a"],
    ["/tmp/a", "write", ["BindReadOnlyPaths=-/tmp/a"], "BindReadOnlyPaths="],
  ];
  for (const [path, use, given, first] of rows) {
    const { lines = [] } = barrierAt(unitWith(...given), path, use) ?? {};
    assertEquals(lines[0], first, path);
    assertEquals(barrierAt(unitWith(...given, ...lines), path, use), undefined, path);
  }
});

const test = await testWith("root", "namespaces", "curl");

test("check, explain and the log take the user, flags and hardening from the unit", async () => {
  using site = new Site({
    files: { "closed/a": "" },
    config: "[TFTP]\nAliases/default/boot = closed/a\n",
  });
  Deno.chmodSync(`${site.root}/closed`, 0o700);
  await using host = await Namespace.create();
  const start = `ExecStart=wvtftpd -c ${site.config} --base-dir ${site.root} --readonly 0`;
  const unit = site.write("unit", `[Service]\n${start}\nUser=nobody\nProtectSystem=strict\n`);
  await host.sh(
    `chown nobody ${site.root}; mount -t tmpfs none /run; mkdir -p /run/systemd/system`,
    `cp ${unit} /run/systemd/system/wvtftpd.service`,
  );
  const run = (...args) => attempt(host.inside([...FROM_SOURCE, ...args, "-c", site.config]));
  const advice = new RegExp(`edit wvtftpd.service, add \`ReadWritePaths=-${site.root}\``);
  const { stdout } = await run("check");
  assertMatch(stdout, advice);
  assertMatch(stdout, /boot cannot be served/);
  assertMatch((await run("explain", "new", "--write")).stdout, advice);
  // This asks about another server.
  assertEquals((await run("explain", "boot", "--base-dir", site.root)).code, 0);

  const program = ["env", "WVTFTPD_UNIT=wvtftpd.service", ...FROM_SOURCE];
  await using server = await serve({ site, host, program, flags: ["--readonly", "0"] });
  await server.logged({ level: "warn", message: advice });
  // A miss names the base dir too, and is none of the unit's doing.
  await host.sh(`! ${CURL} tftp://127.0.0.1/absent 2>/dev/null`);
  await server.stop();
  assertNotMatch((await server.logged({ message: /absent/ })).message, advice);
});

test("a used alias that cannot be written back is noted, until it is renewed or removed", async () => {
  const config = "[TFTP]\nAliases/default/boot = usual\nAlias Once/default/boot = once\n";
  using site = new Site({ files: { usual: "usual", once: "once" }, config });
  await using host = await Namespace.create();
  await host.sh("mount -t tmpfs none /var/lib; install -d -o nobody /var/lib/wvtftpd");
  const start = () => serve({ site, host, flags: ["--user", "nobody"] });
  const run = (...args) => attempt(host.inside([...FROM_SOURCE, ...args, ...site.flags]));
  const boot = () => host.sh(`${CURL} tftp://127.0.0.1/boot`);
  const hasNote = async () => await host.sh("ls /var/lib/wvtftpd") !== "";
  {
    await using _killed = await start();
    assertEquals(await boot(), "once");
    await until(() => "the note", hasNote);
  }
  await using server = await start();
  await server.logged({
    level: "warn",
    message: /:3: The one-time alias default\/boot is used up/,
  });
  assertEquals(await boot(), "usual");
  assertNotMatch((await run("alias", "list")).stdout, /once/);

  assertEquals((await run("alias", "add", "boot", "once", "--once")).stderr, "");
  assert(!await hasNote());
  await server.logged({ event: "reload" });
  assertEquals([await boot(), await boot()], ["once", "usual"]);
  await until(() => "the note", hasNote);

  site.configure(config.replace(/Alias Once.*/, ""));
  await until(() => "the note to go", async () => !await hasNote());
  site.configure(config);
  await until(() => "the alias", async () => await boot() === "once");
});
