import { assertEquals, assertMatch } from "@std/assert";
import { FIRMWARES } from "../../scripts/firmware/firmwares.ts";
import { runGuest } from "../../scripts/firmware/guest.ts";
import { GUESTS, plugIn, startDhcp } from "../../scripts/firmware/guest_network.ts";
import { FROM_SOURCE } from "../../scripts/support/builds.ts";
import { Child, until } from "../../scripts/support/child.ts";
import { Namespace } from "../../scripts/support/namespace.ts";
import { noise } from "../../scripts/support/random.ts";
import { Site } from "../support/server.ts";
import { testFor } from "./support.ts";

const [MINE, OTHER] = ["52:54:00:12:34:56", "52:54:00:ab:cd:ef"];
const IMAGES = { payload: noise(30_000), installer: noise(40_000) };
const SILENCE = 15_000;
const firmware = FIRMWARES.PXELINUX;

(await testFor("PXELINUX"))(
  "PXELINUX gets a one-time alias by its MAC under two leases, and its probes are no warnings",
  async () => {
    const files = { ...IMAGES, "reinstall.cfg": "DEFAULT mboot.c32 kernel --- installer\n" };
    using site = new Site({ files });
    await firmware.prepare(site);
    await using host = await Namespace.create();
    await plugIn(host);
    await using server = new Child(host.inside([...FROM_SOURCE, ...site.flags]));
    await server.says(/Listening/);

    /** Gives the name of the image whose checksum the guest printed. */
    async function boot(mac, lease) {
      const offer = {
        bootFile: firmware.bootFile,
        server: `${GUESTS}.1`,
        lease: `${GUESTS}.${lease}`,
      };
      await using _dhcp = await startDhcp(host, offer);
      const guest = { ...firmware, cardOptions: `${firmware.cardOptions},mac=${mac}` };
      const checksum = await runGuest(guest, host, SILENCE);
      return Object.keys(IMAGES).find((name) => firmware.checksum(IMAGES[name]) === checksum);
    }

    async function orderReinstall() {
      const from = server.output.length;
      await site.run(
        "alias",
        "add",
        "pxelinux.cfg/default",
        "reinstall.cfg",
        "--client",
        MINE,
        "--once",
      );
      await server.says(/Reloaded/, { from });
    }

    await orderReinstall();
    assertEquals(await boot(MINE, 50), "installer");
    await until(() => "the alias to go", () => !site.text("wvtftpd.conf").includes(MINE));
    await orderReinstall();
    assertEquals(await boot(OTHER, 50), "payload");
    assertEquals(await boot(MINE, 51), "installer");
    assertEquals(await boot(MINE, 51), "payload");

    await server.stop();
    const reinstalls = server.output.match(/.*reinstall\.cfg.*/g);
    assertEquals(reinstalls.map((line) => /113\.(\d+)/.exec(line)[1]), ["50", "51"]);
    for (const line of reinstalls) {
      assertMatch(line, /ok; after (9|10) misses .*; MAC 52:54:00:12:34:56$/);
    }
    assertEquals(server.output.match(/.* warn .*/g), null);
  },
);
