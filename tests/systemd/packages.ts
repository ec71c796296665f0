// Installing, upgrading, swapping and removing leave what Debian's own packages would.
import { assert, assertEquals, assertMatch } from "@std/assert";
import { until } from "../../scripts/support/child.ts";
import { run } from "../../scripts/support/shell.ts";
import { CONFIG, INSTALL, stock, testOnHost, testService } from "./support.ts";

const DEB = INSTALL["the .deb"];
const STAND_IN = "dpkg -i /mnt/wvtftpd-hpa_*.deb";
const ORIGINAL = "dpkg -i /root/tftpd-hpa_*.deb";
const REMOVE = "dpkg --remove wvtftpd-hpa";
const DEFAULTS = "/etc/default/tftpd-hpa";
/** tftpd-hpa does not start on a host that has only loopback. */
const ADDRESS = "ip address add 192.0.2.1/24 dev lo";

const leftovers = (host) => host.says("find /etc /usr /var -name '*tftpd*' -prune");

async function assertState(host, unit, isOn, folder) {
  const states = await host.says(
    `systemctl is-enabled ${unit} 2>/dev/null || true; systemctl is-active ${unit}`,
  );
  assertEquals(states, isOn ? "enabled\nactive" : "disabled\ninactive", await host.log());
  await host.serves(isOn ? folder : "");
}

for (const unit of ["wvtftpd.service", "wvtftpd.socket"]) {
  testOnHost(
    `${unit} stays on or off through upgrades and removals, until a purge`,
    async (host) => {
      await host.sh(DEB, stock("/srv/boot"));
      await host.configure("Base Dir = /srv/boot", "Origin = http://127.0.0.1:1/");
      for (const isOn of [false, true]) {
        if (isOn) await host.sh(`systemctl enable --now ${unit}`);
        await host.sh(DEB);
        await assertState(host, unit, isOn, "/srv/boot");
        await host.sh("dpkg --remove wvtftpd");
        assertEquals(await host.says("ss -Huln; pgrep wvtftpd"), "");
        await host.sh(DEB);
        await assertState(host, unit, isOn, "/srv/boot");
      }
      await host.sh("dpkg --purge wvtftpd", "test -f /srv/boot/boot");
      assertEquals(await leftovers(host), "");
    },
  );
}

testService("an upgrade finishes although the config is broken", async (host) => {
  await host.configure("Port = many");
  await host.sh(DEB);
});

testService(
  "a purge takes a config that is no link, and spares files served from our folders",
  async (host) => {
    await host.sh(
      stock("/var/lib/wvtftpd/tftp"),
      `sed -i 's|^#Base Dir.*|Base Dir = /var/lib/wvtftpd/tftp|' ${CONFIG}`,
    );
    await host.sh("wvtftpd alias add once boot --once", "systemctl reload wvtftpd");
    assertEquals(await host.get("once"), "/var/lib/wvtftpd/tftp");
    await host.sh("dpkg --purge wvtftpd");
    assertEquals(await leftovers(host), "/var/lib/wvtftpd");
    assertEquals(await host.says("cd /var/lib/wvtftpd; find . -type f"), "./tftp/boot");
  },
);

for (const isOn of [true, false]) {
  testOnHost(
    `tftpd-hpa.service stays ${
      isOn ? "on" : "off"
    } through swaps, removals and the original's purge`,
    async (host) => {
      await host.sh(
        ADDRESS,
        ORIGINAL,
        stock("/srv/boot"),
        `sed -i s,/srv/tftp,/srv/boot, ${DEFAULTS}`,
      );
      await host.sh(isOn ? "systemctl restart tftpd-hpa" : "systemctl disable --now tftpd-hpa");
      const steps = [
        [STAND_IN],
        [STAND_IN],
        [REMOVE, ORIGINAL, STAND_IN],
        [REMOVE, STAND_IN],
        ["dpkg --purge tftpd-hpa", `test -f ${DEFAULTS}`, "systemctl try-restart tftpd-hpa"],
        [REMOVE, STAND_IN],
      ];
      for (const commands of steps) {
        await host.sh(...commands);
        await assertState(host, "tftpd-hpa", isOn, "/srv/boot");
      }
      await host.sh("dpkg --purge wvtftpd-hpa", "test -f /srv/boot/boot");
      assertEquals(await leftovers(host), "");
    },
  );
}

testOnHost("the last edit of the settings outlives a purge of either package", async (host) => {
  await host.sh(ADDRESS, ORIGINAL, STAND_IN, stock("/srv/boot"));
  await host.sh(`sed -i s,/srv/tftp,/srv/boot, ${DEFAULTS}`, "dpkg --purge tftpd-hpa");
  await host.sh("systemctl restart tftpd-hpa");
  await host.serves("/srv/boot");
  await host.sh(REMOVE, ORIGINAL, "dpkg --purge wvtftpd-hpa", "systemctl restart tftpd-hpa");
  assertMatch(await host.says("in.tftpd -V"), /^tftp-hpa/);
  await until(() => "the original", async () => await host.get("boot") === "/srv/boot");
});

testOnHost("systemctl tells the truth about the stand-in too", async (host) => {
  await host.sh(STAND_IN, stock("/srv/tftp/mapped"), "echo 'r ^ mapped/' > /etc/map");
  await host.sh(`sed -i 's,--secure,& -l -m /etc/map,' ${DEFAULTS}`, "systemctl restart tftpd-hpa");
  await host.serves("/srv/tftp/mapped");
  await host.sh("systemctl reload tftpd-hpa", "echo 'r (' > /etc/map");
  assert(!await host.succeeds("systemctl reload tftpd-hpa"));
  await host.serves("/srv/tftp/mapped");
  assert(!await host.succeeds("systemctl restart tftpd-hpa"));
  await host.logs(/^\/etc\/map:1: /m, "-p err");
});

Deno.test("lintian finds no error", async () => {
  await run(["sh", "-c", "lintian --fail-on error *.deb"], { cwd: Deno.env.get("PACKAGES") });
});
