// What systemctl and the journal say of the service is so.
import { assert, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { Child, until } from "../../scripts/support/child.ts";
import { CONFIG, INSTALL, stock, testService } from "./support.ts";

for (const [name, install] of Object.entries(INSTALL)) {
  testService(
    `start, restart and reload fail unless the config is in force (${name})`,
    async (host) => {
      await host.serves("/tftpboot");
      await host.sh(
        `cp ${CONFIG} /root/good`,
        "printf '[Socket]\\nListenDatagram=70\\n' > /run/systemd/system/holder.socket",
        "printf '[Service]\\nExecStart=sleep 600\\n' > /run/systemd/system/holder.service",
        "systemctl start holder.socket",
      );
      const faults = [
        ["Port = many", /Port must be/],
        ["Port = 70", /port 70: already in use/],
        ["Base Dir = /srv/none", /Cannot serve \/srv\/none/],
        ["Map File = /etc/none", /Cannot read the map file/],
      ];
      for (const [setting, reason] of faults) {
        await host.configure(setting);
        assert(!await host.succeeds("systemctl reload wvtftpd"), setting);
        await host.serves("/tftpboot");
        assert(!await host.succeeds("systemctl restart wvtftpd"), setting);
        assert(!await host.succeeds("systemctl stop wvtftpd; systemctl start wvtftpd"), setting);
        await host.logs(reason, "-p err");
        await host.sh(
          `cat /root/good > ${CONFIG}`,
          "systemctl reset-failed",
          "systemctl restart wvtftpd",
        );
        await host.serves("/tftpboot");
      }
      await host.sh(stock("/srv/next"));
      await host.configure("Base Dir = /srv/next");
      await host.sh("systemctl reload wvtftpd");
      await host.serves("/srv/next");
    },
    install,
  );

  testService(
    `root's explain and check judge as the service, running or not (${name})`,
    async (host) => {
      await host.sh(
        `printf '[TFTP]\\nAliases/default/boot = closed/boot\\n' > ${CONFIG}`,
        `groupadd images; ${
          stock("/tftpboot/closed")
        }; chgrp images /tftpboot/closed; chmod 750 /tftpboot/closed`,
      );
      for (const allowed of [false, true]) {
        if (allowed) await host.addToUnit("SupplementaryGroups=images");
        await host.sh("systemctl restart wvtftpd");
        await host.serves(allowed ? "/tftpboot/closed" : "");
        for (const _ of ["running", "stopped"]) {
          assertEquals(await host.succeeds("wvtftpd explain boot"), allowed);
          assertMatch(
            await host.says("wvtftpd check"),
            allowed ? /: ok$/ : /boot cannot be served/,
          );
          await host.sh("systemctl stop wvtftpd");
        }
      }
    },
    install,
  );
}

const EDITS = {
  "sed -i": `sed -i 's/^#Ignore Case.*/Ignore Case = 1/' ${CONFIG}`,
  "a copy that root moves into place": `cat ${CONFIG} > /etc/new; mv /etc/new ${CONFIG}`,
};

for (const [name, edit] of Object.entries(EDITS)) {
  testService(
    `a used one-time alias stays used after ${name}, until it is renewed`,
    async (host) => {
      const arm = async () => {
        assertNotMatch(await host.says("wvtftpd alias add boot once/boot --once"), /Warning/);
        await host.sh("systemctl reload wvtftpd");
        await host.serves("/tftpboot/once");
        await until(
          () => "it to be used",
          async () => await host.says("wvtftpd alias list") === "No aliases",
        );
      };
      await host.sh(stock("/tftpboot/once"), edit);
      await arm();
      await host.sh("systemctl kill -s KILL wvtftpd", edit, "systemctl restart wvtftpd");
      await host.serves("/tftpboot");
      await arm();

      const [, repair] = /should be a link.*`(.*)`/.exec(await host.says("wvtftpd check"));
      await host.sh(repair, "systemctl restart wvtftpd");
      await host.serves("/tftpboot");
      await arm();
      assertMatch(await host.says("wvtftpd check"), /: ok$/);
    },
  );
}

testService(
  "each line in the journal has its own priority, and no time of its own",
  async (host) => {
    await host.serves("/tftpboot");
    await host.configure("Prefech = 3");
    await host.logs(/Unknown key/, "-p warning..warning");
    await host.logs(/^127.0.0.1:\d+ read "boot"/m, "-p info..info");
    await host.configure("Prefetch = many");
    await host.logs(/^\S+ Prefetch must be/m, "-p err..err");
    assertNotMatch(await host.log(), /\d\d:\d\d:\d\d|^<\d>/m);
  },
);

testService("a restart lets a download finish, and no stop kills anything", async (host) => {
  await host.sh("head -c 3M /dev/urandom > /tftpboot/large");
  const slowly = "for _ in $(seq 24); do head -c 128K; sleep 0.5; done";
  await using download = new Child(host.inside(
    `curl -s --max-time 60 tftp://127.0.0.1/large | ${slowly} > /root/large`,
    "cmp /root/large /tftpboot/large",
  ));
  await until(() => "it to begin", () => host.succeeds("test -s /root/large"));
  await host.sh("systemctl restart wvtftpd");
  assertEquals(await download.exited, 0, download.output);
  await host.sh("for _ in 1 2 3; do systemctl reset-failed; systemctl restart wvtftpd; done");
  await host.serves("/tftpboot");
  assertNotMatch(await host.log(), /Killing|SIGKILL|Failed/);
});

testService("the socket unit starts the service on demand", async (host) => {
  await host.sh("systemctl disable --now wvtftpd", "systemctl enable --now wvtftpd.socket");
  for (const _ of [1, 2]) {
    await host.serves("/tftpboot");
    await host.sh("systemctl reload wvtftpd", "systemctl stop wvtftpd.service");
  }
});
