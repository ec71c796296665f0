import { assert, assertEquals, assertMatch } from "@std/assert";
import { delay } from "@std/async/delay";
import { Child, until } from "../../scripts/support/child.ts";
import { Namespace } from "../../scripts/support/namespace.ts";
import { attempt, exists, run } from "../../scripts/support/shell.ts";
import { cpuSecondsOf, familyOf } from "../../scripts/support/usage.ts";
import { BUILDS, testWith, VARIANTS } from "../support/needs.ts";
import { ack, rrq } from "../support/packets.ts";
import { ON_LOOPBACK, serve, Site } from "../support/server.ts";
import { catchSyslog } from "../support/syslog.ts";

const LONG = "x".repeat(5000);

function assertOneLine({ code, stdout, stderr }, status, pattern) {
  assertMatch(stderr, pattern);
  assertEquals([code, stdout, stderr.trimEnd().split("\n").length], [status, "", 1], stderr);
}

for (const { label, program, needs, flags } of VARIANTS) {
  const test = await testWith(...needs);

  test(`SIGTERM lets a transfer finish, a second ends a stalled one, and it flushes the config and exits 0 (${label})`, async () => {
    using site = new Site({
      files: { long: LONG },
      config: "[TFTP/Alias Once]\ndefault/once = long\n",
    });
    await using server = await serve({
      site,
      program,
      flags: [
        ...flags,
        "--pid-file",
        `${site.path}/pid`,
        "--prefetch",
        "1",
        "--min-timeout",
        "5000",
      ],
    });
    assertEquals(site.text("pid"), `${server.pid}\n`);
    const [stalled, late] = [server.client(), server.client()];
    for (const packet of [rrq("long"), ack(1)]) await stalled.ask(packet);
    async function onBlock(block) {
      if (block !== 2) return;
      server.signal("SIGTERM");
      await server.logged({ message: /Stopping/ });
      await delay(600);
      await late.send(rrq("long"));
    }
    assertEquals(await server.fetch("once", { onBlock }), LONG);
    assertEquals(await server.stop(), 0);
    assertMatch((await stalled.receive()).message, /shutting down/);
    assertEquals(await late.receive(10), undefined);
    assertEquals([site.text("wvtftpd.conf"), exists(`${site.path}/pid`)], [
      "[TFTP/Alias Once]\n\n[TFTP/New Clients]\n127.0.0.1 = 1\n",
      false,
    ]);
  });

  test(`an idle server sleeps (${label})`, async () => {
    await using server = await serve({ program, flags, files: { long: LONG } });
    await server.fetch("long");
    const cpu = () => familyOf(server.pid).reduce((sum, pid) => sum + cpuSecondsOf(pid), 0);
    await delay(500);
    const before = cpu();
    await delay(1500);
    assert(cpu() - before < 0.2, "a busy loop");
  });

  (await testWith("root", "namespaces", ...needs))(
    `a taken port, or no right to port 69, is one line with the way out (${label})`,
    async () => {
      using site = new Site();
      await using host = await Namespace.create();
      const second = (...prefix) =>
        attempt(host.inside([...prefix, ...program, ...site.flags, ...flags]), { timeout: 20_000 });
      assertOneLine(
        await second("setpriv", "--bounding-set", "-net_bind_service"),
        1,
        /port 69: permission denied. Run as root, grant CAP_NET_BIND_SERVICE/,
      );
      await using _first = await serve({ site, host });
      assertOneLine(await second(), 1, /port 69: already in use. Stop the other server/);
    },
  );
}

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  (await testWith(...needs))(
    `bad input at start-up is one line with the way out (${build})`,
    async () => {
      using site = new Site();
      const link = `${site.path}/link`;
      Deno.symlinkSync(site.config, link);
      const bad = site.write("bad.conf", "[TFTP]\n\nPrefetch = many\n");
      for (
        const [args, status, pattern] of [
          [["--base-dir", `${site.path}/none`], 1, /Cannot serve .*none: no such file.*--base-dir/],
          [["-d", "--no-syslog", "--base-dir", bad], 1, /not a directory/],
          [["--prefech", "3"], 2, /Unknown flag --prefech. Did you mean --prefetch/],
          [["--port", "99999"], 2, /--port must be a whole number from 0 to 65535/],
          [["--port"], 2, /--port needs a value/],
          [["/no/tftp"], 1, /Cannot serve \/no\/tftp: no such file/],
          [["--secure"], 2, /It is tftpd-hpa's: use wvtftpd in.tftpd/],
          [["--banana"], 2, /Unknown flag --banana. See/],
          [["chek"], 2, /Did you mean check/],
          [["--pid-file", link], 1, /Cannot write the pid file .*symbolic link/],
          [["--port-range", "9:1"], 2, /--port-range must be LO:HI/],
          [["--origin", "ftp://me:secret@host/"], 2, /--origin must be .* not "ftp:\/\/host\/"/],
          ...build === "Deno"
            ? [[["--base-dir", "/dev/shm"], 1, /Deno keeps \/dev.*Bun build/]]
            : [],
          [
            ["-c", `ini:${bad}`],
            1,
            /bad.conf:3: Prefetch must be a whole number from 1 to 1024, not "many"/,
          ],
          [["-c", `${site.path}/none`], 1, /Cannot read the config file/],
          [["--user", "no-such-user"], 1, /no such user/],
          [["--pid-file", `${site.path}/no/pid`], 1, /Cannot write the pid file/],
          [["--status", "203.0.113.9:1"], 1, /Cannot serve the status/],
        ]
      ) {
        const command = [
          ...program,
          ...site.flags,
          ...ON_LOOPBACK,
          ...args,
        ];
        assertOneLine(await attempt(command, { timeout: 20_000 }), status, pattern);
      }
    },
  );

  (await testWith("root", ...needs))(`failing to drop root is fatal (${build})`, async () => {
    using site = new Site();
    const command = [
      "setpriv",
      "--bounding-set",
      "-setuid",
      ...program,
      ...site.flags,
      ...ON_LOOPBACK,
      "--user",
      "nobody",
    ];
    assertOneLine(await attempt(command, { timeout: 20_000 }), 1, /Cannot become user nobody/);
  });

  (await testWith("root", "namespaces", "curl", ...needs))(
    `-d returns once it serves, and logs to syslog (${build})`,
    async () => {
      using site = new Site({ files: { "%s%n": "A" } });
      await using host = await Namespace.create();
      using log = await catchSyslog(host, site);
      const started = await attempt(
        host.inside([...program, ...site.flags, "-d", "--pid-file", `${site.path}/pid`]),
      );
      assertEquals(started, { code: 0, stdout: "", stderr: "" });
      const pid = Number(site.text("pid"));
      try {
        assertEquals(await host.sh("curl -sS --noproxy '*' tftp://127.0.0.1/%25s%25n"), "A");
        await until(
          () => log.text,
          () =>
            new RegExp(`^<30>.* wvtftpd\\[${pid}\\]: 127.0.0.1:\\d+ read "%s%n".*ok$`, "m").test(
              log.text,
            ),
        );
      } finally {
        Deno.kill(pid, "SIGTERM");
      }
      await until(() => "the daemon to end", () => !exists(`${site.path}/pid`));
    },
  );
}

Deno.test("-v logs each step, and -q only trouble", async () => {
  await using verbose = await serve({ files: { a: "A" }, flags: ["-vv"] });
  await verbose.fetch("a");
  await verbose.logged({ level: "debug", message: /No alias matches/ });
  using site = new Site({ config: "[TFTP]\nPrefech = 1" });
  await using quiet = new Child([
    ...BUILDS.Deno.program,
    ...site.flags,
    "-q",
    ...ON_LOOPBACK,
  ]);
  await quiet.says(/Unknown key/);
  await quiet.stop();
  assertMatch(quiet.output, /^\S+Z warn {2}\S+:2: Unknown key[^\n]*\n$/);
});

Deno.test("without the right to call libc, auto falls back and says so once, and linux fails", async () => {
  const program = BUILDS.Deno.program.flatMap((word) =>
    word === "-P" ? ["-P", "--deny-ffi"] : [word]
  );
  await using server = await serve({ program, files: { a: "A" } });
  assertEquals(await server.fetch("a"), "A");
  await server.logged({ event: "listening", transport: "portable", message: /portable transport/ });
  assertEquals(server.output.match(/Cannot use the linux transport/g).length, 1);
  assertOneLine(
    await attempt([...program, ...server.site.flags, "--transport", "linux"]),
    1,
    /Cannot use the linux transport: .*ffi.*--transport portable/,
  );
});

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  (await testWith(...needs))(
    `the start-up line names the transport in use (${build})`,
    async () => {
      for (
        const [given, transport] of [["auto", "linux"], ["linux", "linux"], [
          "portable",
          "portable",
        ]]
      ) {
        await using server = await serve({
          program,
          files: { a: "A" },
          flags: [`--transport=${given}`],
        });
        await server.logged({ transport, message: new RegExp(`on the ${transport} transport`) });
        assertEquals(await server.fetch("a"), "A");
      }
    },
  );
}

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  const test = await testWith("namespaces", "curl", ...needs);

  test(`SIGUSR1 neither ends the server nor opens a port (${build})`, async () => {
    await using host = await Namespace.create();
    await using server = await serve({ host, program, files: { a: "A" } });
    for (let round = 0; round < 3; round++) {
      for (const pid of familyOf(server.pid)) Deno.kill(pid, "SIGUSR1");
      await delay(400);
    }
    assertEquals(await host.sh("ss -Htln; curl -sS --noproxy '*' tftp://127.0.0.1/a"), "A");
  });

  test(`SIGHUP does not end a server that is still starting (${build})`, async () => {
    using site = new Site();
    // The start goes no further than reading this.
    const slow = `${site.path}/slow`;
    await run(["mkfifo", slow]);
    await using server = new Child([...program, ...site.flags, ...ON_LOOPBACK, "--pid-file", slow]);
    const opening = () =>
      /wait_for_partner|pipe_wait|fifo_open/.test(
        Deno.readTextFileSync(`/proc/${server.pid}/wchan`),
      );
    await until(() => `the pid file to be opened:\n${server.output}`, opening);
    for (const pid of familyOf(server.pid)) Deno.kill(pid, "SIGHUP");
    assertEquals(await run(["cat", slow]), `${server.pid}\n`);
    await server.says(/Listening/);
  });

  test(`wvtftpd DIR serves that folder, with no warning for want of a config (${build})`, async () => {
    using site = new Site({ files: { a: "A" } });
    // Files that a runtime might take settings or code from.
    site.write("evil.js", 'console.error("warn: foreign code ran")');
    site.write("bunfig.toml", 'preload = ["./evil.js"]');
    site.write(".env", "BUN_OPTIONS=--preload ./evil.js\nNODE_OPTIONS=--require ./evil.js");
    await using host = await Namespace.create();
    await host.sh("mount -t tmpfs none /etc");
    await using server = new Child(host.inside(["env", "-C", site.path, ...program, "root"]));
    await server.says(/Listening/);
    assertEquals(await host.sh("curl -sS --noproxy '*' tftp://127.0.0.1/a"), "A");
    await server.stop();
    assert(!/warn|error/.test(server.output), server.output);
  });
}
