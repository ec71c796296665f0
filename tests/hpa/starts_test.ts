// The ways in which in.tftpd is started, and sockets that are handed over.
import { assert, assertEquals, assertThrows } from "@std/assert";
import { parseHpaCommandLine } from "../../lib/hpa/mod.ts";
import { BUN_BINARY } from "../../scripts/support/builds.ts";
import { Child, until } from "../../scripts/support/child.ts";
import { unpack } from "../../scripts/support/debian.ts";
import { Namespace } from "../../scripts/support/namespace.ts";
import { attempt, exists, run } from "../../scripts/support/shell.ts";
import { familyOf } from "../../scripts/support/usage.ts";
import { inTftpd, listening, STAND_IN } from "../support/hpa.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { rrq, textOf } from "../support/packets.ts";
import { Site } from "../support/server.ts";
import { catchSyslog } from "../support/syslog.ts";

const CURL = "curl -gsS --noproxy '*' --max-time 20";
const firstPacket = async (server, from) =>
  textOf((await server.client(from).ask(rrq("a"))).payload);

Deno.test("the command line follows GNU getopt", () => {
  const read = (line) => {
    const { options, folders } = parseHpaCommandLine(line.split(" "));
    return [options.map((pair) => pair.join(" ").trim()).join(", "), ...folders];
  };
  assertEquals(read("-Lvv /a -B1380 --user=x --sec -u y --map m -- -s"), [
    "foreground, verbose, verbose, blocksize 1380, user x, secure, user y, map-file m",
    ...["/a", "-s"],
  ]);
  assertEquals(read("--port 1 --por 2 --ports 3 -S4 --se --ref a --reject b --w 5 --normalize c"), [
    "service 1, port-range 2, port-range 3, service 4, secure, refuse a, refuse b, windowsize 5, normalize",
    "c",
  ]);
  for (const word of ["--ver", "--secure=1", "-Z", "-=", "--address", "--rej"]) {
    assertEquals(assertThrows(() => parseHpaCommandLine([word])).exitCode, 64);
  }
});

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  const test = await testWith("root", "systemd", "iproute2", ...needs);

  test(`systemd's socket is taken over with its first request, natively and as in.tftpd (${build})`, async () => {
    using site = new Site({ files: { a: "A" } });
    const starts = [[[], site.flags], [[], ["in.tftpd", "--systemd", "-s", site.root]], [[
      "--inetd",
    ], ["in.tftpd", "-s", site.root]]];
    for (const [how, args] of starts) {
      // One socket for both families, as `ListenDatagram=69` makes.
      await using server = await listening((port) => [
        ...[
          "systemd-socket-activate",
          "--datagram",
          "-E",
          "HOME",
          "-E",
          "DENO_DIR",
          "-l",
          `${port}`,
          ...how,
          ...program,
          ...args,
        ],
      ]);
      assertEquals([await firstPacket(server), await firstPacket(server)], ["A", "A"], `${args}`);
      assertEquals(await server.stop(), 0);
    }
  });

  (await testWith("root", "namespaces", "curl", "libevent-2.1-7", "libwrap0", ...needs))(
    `under inetd it leaves when idle and is started again (${build})`,
    async () => {
      using site = new Site({ files: { a: "A" } });
      const start = site.write(
        "start",
        `#!/bin/sh\necho >> ${site.path}/starts\nexec ${
          program.join(" ")
        } in.tftpd -vt 1 -s ${site.root}\n`,
        0o755,
      );
      const config = site.write("inetd.conf", `69 dgram udp wait root ${start} start\n`);
      await using host = await Namespace.create();
      await using inetd = new Child(
        host.inside([`${(await unpack("openbsd-inetd")).root}/usr/sbin/inetd`, "-d", "-E", config]),
      );
      await until(() => inetd.output, () => host.sh("ss -Huln sport = :69"));
      for (const starts of [1, 2]) {
        assertEquals(
          await host.sh(`${CURL} tftp://127.0.0.1/a`, `${CURL} tftp://127.0.0.1/a`),
          "AA",
        );
        await until(() => "it to leave", () => familyOf(inetd.pid).length === 1);
        assertEquals(site.text("starts").length, starts);
      }
    },
  );

  (await testWith("root", "namespaces", "curl", ...needs))(
    `--listen detaches as in.tftpd, logs each request to syslog, and rereads its map (${build})`,
    async () => {
      using site = new Site({ files: { a: "A", b: "B" } });
      await using host = await Namespace.create();
      using log = await catchSyslog(host, site);
      Deno.symlinkSync(program[0], `${site.path}/in.tftpd`);
      const named = [`${site.path}/in.tftpd`, ...program.slice(1)];
      const args = [
        "--listen",
        "--address",
        ":tftp",
        "-v",
        "-m",
        site.write("map", "r x a\n"),
        "-P",
        `${site.path}/pid`,
        "--secure",
        site.root,
      ];
      assertEquals(await attempt(host.inside([...named, ...args])), {
        code: 0,
        stdout: "",
        stderr: "",
      });
      const pid = Number(site.text("pid"));
      try {
        assertEquals(await host.sh(`${CURL} tftp://127.0.0.1/x`, `${CURL} 'tftp://[::1]/b'`), "AB");
        await until(
          () => log.text,
          () => log.text.includes(`in.tftpd[${pid}]: RRQ from ::1 filename b\n`),
        );
        assert(log.text.includes("RRQ from 127.0.0.1 filename x remapped to a\n"), log.text);
        const names = familyOf(pid).map((one) => Deno.readTextFileSync(`/proc/${one}/comm`));
        assertEquals(names.lastIndexOf("in.tftpd\n"), 0);
        site.write("map", "r x b\n");
        Deno.kill(pid, "SIGHUP");
        await until(
          () => log.text,
          async () => await host.sh(`${CURL} tftp://127.0.0.1/x`) === "B",
        );
      } finally {
        Deno.kill(pid, "SIGTERM");
      }
      await until(() => "it to end", () => !exists(`/proc/${pid}/fd/0`));
    },
  );
}

(await testWith("root", "systemd", "iproute2", "the Bun build"))(
  "with a socket from systemd it never needs a privilege",
  async () => {
    using site = new Site({ files: { a: "A" } });
    const binary = `${site.path}/wvtftpd`;
    await run(["cp", BUN_BINARY, binary]);
    await using server = await listening((port) => [
      ...["systemd-socket-activate", "--datagram", "-l", `127.0.0.1:${port}`],
      ...[
        "setpriv",
        "--reuid",
        "65534",
        "--regid",
        "65534",
        "--clear-groups",
        "--bounding-set",
        "-all",
        binary,
        ...site.flags,
      ],
    ]);
    assertEquals(await firstPacket(server), "A");
    await server.says(/a socket that was handed over/);
  },
);

(await testWith("root", "iproute2"))(
  "a full Port Range puts a request off, and a stranger at a fresh port gets error 5",
  async () => {
    using site = new Site({ files: { a: "A" } });
    await using server = await inTftpd(STAND_IN, "--stderr", "-R", "41200:41200", "-s", site.root);
    const [first, second, stranger] = [server.client(), server.client(), server.client()];
    await first.ask(rrq("a"));
    await second.send(rrq("a"));
    await server.says(/cannot open a fresh port.*Port Range/);
    stranger.peer = first.peer;
    assertEquals((await stranger.ask({ type: "ack", block: 1 })).code, 5);
    await first.send({ type: "ack", block: 1 });
    await until(() => "the port", async () => !await run(["ss", "-Huln", "sport = :41200"]));
    assertEquals(textOf((await second.ask(rrq("a"))).payload), "A");
  },
);

Deno.test("--map-test prints what the map makes of each line", async () => {
  using site = new Site();
  const files = [
    "-m",
    site.write("map", "a bad\nr ^ /srv/\n"),
    "--map-test",
    site.write("names", "a\nbad\n"),
  ];
  assertEquals(
    (await attempt([...STAND_IN, ...files])).stdout,
    "/srv/a\nRefused: line 1 of the Map File refuses it\n",
  );
});
