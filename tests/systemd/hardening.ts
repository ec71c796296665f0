// Each setting works under the unit, or `check` and the log give the same lines, and those cure it.
import { assert, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { CONFIG, stock, testService } from "./support.ts";

const owned = (folder) => `${stock(folder)}; chown wvtftpd '${folder}'`;
const uploadsTo = (folder) => ({
  prepare: owned(folder),
  settings: [`Base Dir = ${folder}`, "Readonly = 0"],
  works: async (host) => await host.put("up") && host.succeeds(`test -f '${folder}/up'`),
  explain: "other --write",
});
const reads = (folder, prepare, ...settings) => ({
  prepare: `${stock(folder)}; ${prepare}`,
  settings,
  works: async (host) => await host.get("boot") === folder,
});
const pidFile = (path) => ({
  settings: [`Pid File = ${path}`],
  works: (host) => host.succeeds(`test $(cat ${path}) = $(systemctl show -P MainPID wvtftpd)`),
});

const AS_SHIPPED = {
  "uploads to /tftpboot": uploadsTo("/tftpboot"),
  "uploads to /srv/backups": uploadsTo("/srv/backups"),
  "a base dir in a home": reads("/home/ann/tftp", "true", "Base Dir = /home/ann/tftp"),
  "a pid file in the service's folder": pidFile("/run/wvtftpd/pid"),
};

const WITH_A_LINE = {
  "uploads to /var/lib/tftpboot": uploadsTo("/var/lib/tftpboot"),
  "uploads to a home, with a blank and a % in the name": uploadsTo("/home/ann/100% saved"),
  "uploads to /var/tmp": uploadsTo("/var/tmp/incoming"),
  "uploads to a folder in /tmp that was bound for reading": {
    ...uploadsTo("/tmp/up"),
    unit: ["BindReadOnlyPaths=-/tmp/up"],
  },
  "a base dir in /tmp": { ...reads("/tmp/boot", "true", "Base Dir = /tmp/boot/"), explain: "boot" },
  "a base dir that is a link into /tmp": reads(
    "/tmp/boot",
    "ln -s /tmp/boot /srv/now",
    "Base Dir = /srv/now",
  ),
  "links into /tmp": {
    ...reads("/tmp/new", "ln -sf /tmp/new/boot /tftpboot", "Allow Links To = /tmp/new"),
    explain: "boot",
  },
  "a map file in /tmp": reads("/tftpboot/m", "echo 'r ^ m/' > /tmp/map", "Map File = /tmp/map"),
  "a cache in /opt": reads(
    "/tftpboot",
    owned("/opt/cache"),
    "Origin = http://127.0.0.1:1/",
    "Origin Cache Dir = /opt/cache",
  ),
  "a pid file in /run": pidFile("/run/wvtftpd.pid"),
  "a pid file in /var/run": pidFile("/var/run/tftp/pid"),
  "a pid file in /tmp": pidFile("/tmp/wvtftpd.pid"),
  "another user": {
    settings: ["User = nobody"],
    works: async (host) =>
      await host.says("ps -o user= $(systemctl show -P MainPID wvtftpd)") === "nobody",
  },
};

async function apply(host, { prepare = "true", settings, unit }) {
  await host.sh("systemctl stop wvtftpd", prepare);
  if (unit) await host.addToUnit(...unit);
  await host.configure(...settings);
}

const startsAndWorks = async (host, { works }) =>
  await host.succeeds("systemctl restart wvtftpd") && await works(host);

for (const [name, setup] of Object.entries(AS_SHIPPED)) {
  testService(`the unit allows ${name}`, async (host) => {
    await apply(host, setup);
    assert(await startsAndWorks(host, setup), await host.log());
    assertEquals(await host.says("wvtftpd check"), `${CONFIG}: ok`);
  });
}

const ADVICE = /systemctl edit wvtftpd.service, add (.*?) under \[Service\]/;

for (const [name, setup] of Object.entries(WITH_A_LINE)) {
  testService(`check and the log give the lines for ${name}`, async (host) => {
    await apply(host, setup);
    assert(!await startsAndWorks(host, setup), "It needs no line");
    const [, lines] = await host.logs(ADVICE, "-p warning");
    assertEquals(ADVICE.exec(await host.says("wvtftpd check"))?.[1], lines);
    const explain = setup.explain && `wvtftpd explain ${setup.explain}`;
    if (explain) assertEquals(ADVICE.exec(await host.says(explain))?.[1], lines);
    for (const refusal of (await host.log()).match(/write ".*refused.*/g) ?? []) {
      assertMatch(refusal, ADVICE);
    }

    await host.addToUnit(...[...lines.matchAll(/`(.*?)`/g)].map(([, line]) => line));
    assert(await startsAndWorks(host, setup), await host.log());
    assertEquals(ADVICE.exec(await host.says("wvtftpd check")), null);
    if (explain) await host.sh(explain);
  });
}

testService("an edit that the unit is in the way of is logged with its line", async (host) => {
  await host.sh(owned("/opt/up"), stock("/tmp/boot"));
  await host.configure("Base Dir = /opt/up", "Readonly = 0");
  await host.logs(/`ReadWritePaths=-\/opt\/up`/, "-p warning");
  await host.configure("Base Dir = /tmp/boot", "Readonly = 1");
  assert(!await host.succeeds("systemctl reload wvtftpd"));
  await host.logs(/Cannot serve \/tmp\/boot: [^.]*\. wvtftpd.service hides/, "-p err");
  assertNotMatch(await host.log() + await host.says("wvtftpd check"), /choose another/);
});
