import { assertEquals, assertMatch } from "@std/assert";
import { Child, until } from "../../scripts/support/child.ts";
import { BUN_BINARY } from "../../scripts/support/builds.ts";
import { download } from "../../scripts/support/debian.ts";
import { NGINX_NEEDS, startNginx } from "../../scripts/support/nginx.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { attempt, ROOT, run, script } from "../../scripts/support/shell.ts";
import { testWith } from "../support/needs.ts";
import { CURL, throwawaySystem } from "../support/system.ts";

const README = Deno.readTextFileSync(`${ROOT}/README.md`);
const step = (pattern) => new RegExp(`^sudo (${pattern}[^#\n]*)`, "m").exec(README)[1];
const CAPS = "-all,+net_bind_service";
/** What the unit does to the process, as far as that can be had without systemd. */
const AS_SERVICE = "setpriv --reuid wvtftpd --regid wvtftpd --clear-groups --no-new-privs " +
  `--bounding-set ${CAPS} --inh-caps ${CAPS} --ambient-caps ${CAPS}`;
const SYSTEM = ["root", "namespaces", "curl", "systemd", "the Bun build"];

const packages = new Scratch();
globalThis.addEventListener("unload", () => packages[Symbol.dispose]());
let built;
/** A folder whose `dist` has the packages. */
const packaged = () =>
  built ??= run(
    script("scripts/package/main.ts", "--binary", BUN_BINARY, "--output", `${packages.path}/dist`),
  )
    .then(() => packages.path);

const assertServes = async (system) =>
  assertEquals(await system.sh(`${CURL} tftp://127.0.0.1/boot`), "image\n");
const verify = async (system, unit) =>
  assertEquals(await system.sh(`systemd-analyze verify --man=no ${unit} 2>&1`), "");

(await testWith("a git checkout", "curl"))(
  "from another folder, the README's line installs from a git URL",
  async () => {
    using scratch = new Scratch({ "srv/boot": "image" });
    const line = /^git clone .*/m.exec(README)[0].replace(
      "git clone URL",
      `git -c 'safe.directory=*' clone -q file://${ROOT}`,
    );
    await run(["sh", "-ec", `${line} --prefix here`], { cwd: scratch.path });
    const task = [Deno.execPath(), "task", "--config", "wvtftpd/deno.json", "start"];
    const installed = step("\\S*wvtftpd --port").split(" ")[0].replace("~/.local", "./here");
    for (const program of [[installed], task]) {
      await using server = new Child([
        "env",
        "-u",
        "INIT_CWD",
        ...program,
        "--port",
        "0",
        "--listen",
        "127.0.0.1",
        "--base-dir",
        "srv",
      ], { cwd: scratch.path });
      const [, port] = await server.says(/Listening on port (\d+)/);
      assertEquals(await run(["sh", "-c", `${CURL} tftp://127.0.0.1:${port}/boot`]), "image");
      await server.stop();
    }
  },
);

(await testWith("lintian", "the Bun build"))(
  "lintian finds no error, and the checksums are right",
  async () => {
    const cwd = `${await packaged()}/dist`;
    assertMatch(await run(["sha256sum", "--check", "SHA256SUMS"], { cwd }), /^(.*: OK\n){3}$/);
    // It takes a minute over our binary, so that is left to test:systemd.
    using small = new Scratch();
    await run(script("scripts/package/main.ts", "--binary", "/bin/true", "--output", small.path));
    await run(["sh", "-c", "lintian --fail-on error *.deb"], { cwd: small.path });
  },
);

const test = await testWith(...SYSTEM);

test("the tarball leaves links to folders alone, and brings what its unit needs", async () => {
  using scratch = new Scratch();
  await using system = await throwawaySystem(scratch, await packaged());
  await system.sh(
    "cd /usr/local; rm -rf sbin share/man; mkdir -p bin man2; ln -s bin sbin; ln -s ../man2 share/man",
  );
  await system.sh(
    step("tar"),
    step("systemd-sysusers").replaceAll("sudo ", ""),
    "cd /usr/local; test -L sbin; test -L share/man; test -f man2/man8/wvtftpd.8; test -x share/wvtftpd/wvtftpd.init",
    "echo image > /tftpboot/boot",
  );
  assertMatch(
    await system.sh("cat /usr/local/share/doc/wvtftpd/copyright"),
    /No licence has been chosen.*== ipaddr.js.*== re2js/s,
  );
  await verify(system, "/usr/local/lib/systemd/system/wvtftpd.s*");
  await using _server = await system.start(`${AS_SERVICE} /usr/local/sbin/wvtftpd`);
  await assertServes(system);
  await until(
    () => "the write-back",
    async () => /^127.0.0.1 = 1/m.test(await system.sh("cat /etc/wvtftpd.conf")),
  );
});

test("the .deb takes over a config of WvTFTPd, which the service can write back to", async () => {
  using scratch = new Scratch();
  await using system = await throwawaySystem(scratch, await packaged());
  await system.sh(
    "printf '[TFTP Alias Once]\\nboot = old\\n' > /etc/wvtftpd.conf; mkdir /tftpboot; echo image > /tftpboot/old",
    step("dpkg -i dist/wvtftpd_"),
    "mount --bind /etc /etc; mount --bind /etc/wvtftpd /etc/wvtftpd; mount -o remount,ro,bind /etc",
  );
  await verify(system, "/usr/lib/systemd/system/wvtftpd.s*");
  await using server = await system.start(`${AS_SERVICE} /usr/sbin/wvtftpd`);
  await assertServes(system);
  await until(
    () => "the write-back",
    async () => /Once\]\n\n.*New Clients/.test(await system.sh("cat /etc/wvtftpd.conf")),
  );
  assertEquals(await server.stop(), 0);
});

(await testWith(...SYSTEM, "libwrap0"))(
  "wvtftpd-hpa takes the place of tftpd-hpa, and gives it back",
  async () => {
    using scratch = new Scratch();
    const folder = await packaged();
    await download("tftpd-hpa", folder);
    await using system = await throwawaySystem(scratch, folder);
    // tftpd-hpa will not start on a host whose only address is loopback.
    await system.host.sh("ip address add 192.0.2.1/24 dev lo");
    const ORIGINAL = "DEBIAN_FRONTEND=noninteractive dpkg -i tftpd-hpa_*.deb";
    async function assertRuns(version) {
      assertMatch(await system.sh("in.tftpd -V"), version);
      // The script's own way to stop would reach every in.tftpd on this machine.
      await system.sh(
        "sed -i 's|--exec $DAEMON -- |--pidfile /run/hpa.pid &-P /run/hpa.pid |' /etc/init.d/tftpd-hpa",
        "service tftpd-hpa start </dev/null >/dev/null 2>&1",
      );
      const pid = await until(
        () => "its pid",
        () => system.sh("cat /run/hpa.pid 2>/dev/null || true"),
      );
      try {
        await assertServes(system);
      } finally {
        await system.sh(`kill ${pid.trim()}; rm -f /run/hpa.pid`);
      }
      await until(() => "it to end", async () => !await system.host.sh("ss -Huln sport = :69"));
    }
    await system.sh(
      // Nothing is started or stopped but by this test.
      "printf '#!/bin/sh\\nexit 101\\n' > /usr/sbin/policy-rc.d; chmod +x /usr/sbin/policy-rc.d",
      ORIGINAL,
      "echo image > /srv/tftp/real; echo 'r boot real' > /etc/map",
      "sed -i 's|--secure|& -m /etc/map|' /etc/default/tftpd-hpa",
      step("dpkg -i dist/wvtftpd-hpa"),
    );
    await assertRuns(/^wvtftpd/);
    await verify(system, "/usr/lib/systemd/system/tftpd-hpa.service");
    {
      await using _unit = new Child(system.inside("exec /usr/share/wvtftpd-hpa/start"));
      await until(() => "the unit's command", () => system.host.sh("ss -Huln sport = :69"));
      await assertServes(system);
    }
    await until(() => "it to end", async () => !await system.host.sh("ss -Huln sport = :69"));
    await system.sh(
      "dpkg -r wvtftpd-hpa",
      ORIGINAL,
      "! ls /etc/systemd/system/*/tftpd-hpa.service",
    );
    await assertRuns(/^tftp-hpa/);
  },
);

(await testWith(...SYSTEM, "dnsmasq-base", ...NGINX_NEEDS))(
  "each recipe of the README does what it says",
  async () => {
    // Clients on loopback have no MAC.
    const recipes = /^## Recipes\n(.*?)^## /ms.exec(README)[1].replaceAll(
      "52:54:00:12:34:56",
      "192.0.2.44",
    ).split(/^(?=\*\*)/m).slice(1)
      .map((text) => [...text.matchAll(/^```\w+\n(.*?)^```/gms)].map(([, block]) => block));
    const [netboot, reinstall, diagnose, backups, oddDevice, origin, ...untested] = recipes;
    assertEquals(untested, []);
    using scratch = new Scratch({ "web/tftp/remote": "from afar" });
    await using system = await throwawaySystem(scratch, await packaged());
    await system.host.sh(
      ...["192.0.2.44", "192.0.2.77", "198.51.100.9"].map((address) =>
        `ip address add ${address} dev lo`
      ),
    );
    await system.sh(
      step("dpkg -i dist/wvtftpd_"),
      "cd /tftpboot; mkdir pxelinux.cfg; echo usual > pxelinux.cfg/default; echo again > reinstall.cfg; echo loader > pxelinux.0",
    );
    await using server = await system.start(`${AS_SERVICE} wvtftpd`);
    const from = (address, name, ...more) =>
      system.sh(
        `${CURL} --interface ${address} tftp://127.0.0.1/${name} ${
          more.join(" ")
        } 2>/dev/null || echo refused`,
      );
    async function follow(blocks) {
      let printed = "";
      for (const block of blocks) {
        if (block.startsWith("[")) {
          const from = server.output.length;
          await system.sh(`cat >> /etc/wvtftpd.conf <<'END'\n${block}END`);
          await server.says(/Reloaded/, { from });
        } else printed += await system.sh("exec 2>&1", block.replaceAll("sudo ", ""));
      }
      return printed;
    }

    assertEquals(
      (await attempt(["dnsmasq", "--test", "-C", scratch.write("dnsmasq.conf", netboot[0])])).code,
      0,
    );
    assertMatch(await follow(reinstall), /^Added one-time alias[^\n]*\n$/);
    await server.says(/Reloaded/);
    const boot = () => from("192.0.2.44", "pxelinux.cfg/default");
    assertEquals([await boot(), await boot()], ["again\n", "usual\n"]);
    assertMatch(
      await follow(diagnose),
      /Requests from 192.0.2.44.*default +ok.*Serves \/tftpboot\/pxelinux.0.*: ok\n/s,
    );

    await follow(backups);
    for (const text of ["", "monday", "tuesday"]) {
      await system.sh(`printf '${text}' > /tmp/config`);
      assertEquals(await from("192.0.2.44", "config", "-T /tmp/config"), "");
    }
    assertEquals(
      await system.sh("cd /tftpboot/192.0.2.44; cat .wvtftpd-versions/* config"),
      "mondaytuesday",
    );
    assertEquals([
      await from("192.0.2.77", "192.0.2.44/config"),
      await from("198.51.100.9", "x", "-T /tmp/config"),
    ], ["refused\n", "refused\n"]);

    await follow(oddDevice);
    await from("192.0.2.77", "pxelinux.0");
    assertMatch(
      await system.sh(`${CURL} http://127.0.0.1:9069/status.json`),
      /"client":"192.0.2.77"[^}]*"depth":1,/,
    );

    await using _nginx = await startNginx(system.host, scratch, "web");
    await follow(origin.map((block) => block.replace("https://boot.example", "http://127.0.0.1")));
    assertEquals(await from("192.0.2.44", "remote"), "from afar");
    assertEquals(server.output.match(/ (warn|error) (?!.*: refused: ).*/g), null);
  },
);
