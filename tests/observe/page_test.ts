import { assert, assertEquals, assertMatch } from "@std/assert";
import { History } from "../../lib/observe/mod.ts";
import { noise } from "../../scripts/support/random.ts";
import { openPage } from "../support/browser.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { ack, rrq } from "../support/packets.ts";
import { serve } from "../support/server.ts";

const HOSTILE = `<img src=x onerror="document.title='owned'"><script>\u202e${"w".repeat(150)}`;
const FLAGS = ["--status", "127.0.0.1:0", "--min-timeout", "5000"];
const FILES = { "loader": noise(3000), "kernel": noise(5120), [HOSTILE]: noise(5120) };

const shows = (page, selector, text) => page.locator(selector, { hasText: text }).first().waitFor();

/** Leaves a download of ten blocks at 30%. */
async function beginDownload(server, from, name) {
  const client = server.client(from);
  await client.ask(rrq(name));
  for (const block of [1, 2, 3]) await client.ask(ack(block));
}

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  (await testWith("chromium", ...needs))(
    `the page shows boots as they happen, with names as text (${build})`,
    async () => {
      await using server = await serve({ program, files: FILES, flags: FLAGS });
      const url = `http://${(await server.logged({ event: "status" })).endpoint}/`;
      await using page = await openPage(url, { viewport: { width: 360, height: 740 } });
      await shows(page, "#running-count", "none");
      for (const name of ["loader", "menu.cfg", `${HOSTILE}2`]) {
        await server.fetch(name, { from: "127.0.0.44" });
      }
      await server.fetch("loader", { from: "127.0.0.45" });
      await beginDownload(server, "127.0.0.45", "kernel");
      await beginDownload(server, "127.0.0.46", HOSTILE);
      await shows(page, "#running li", /127.0.0.45kernel30% of 5.1 kB · .*B\/s · \d+ s left/);
      await shows(
        page,
        "#running li",
        "<img src=x onerror=\"document.title='owned'\"><script>\\u{202e}w",
      );
      await shows(page, "#peak", /peak [1-9]/);

      await page.keyboard.press("Tab");
      await page.keyboard.type(".44");
      await shows(page, "#clients-count", /^1$/);
      await shows(page, "details[open] li", "menu.cfg");
      const [first, second] = await page.locator("details li").allTextContents();
      assertMatch(first, /loaderok3.0 kB/);
      assertMatch(second, /menu.cfgrefused.*does not existCreate it/);
      for (const key of ["Tab", "Tab", "Enter"]) await page.keyboard.press(key);
      await page.locator("details:not([open])").waitFor();
      await page.fill("#filter", "KERN");
      await shows(page, "#running-count", /^1$/);
      await page.fill("#filter", "");
      await shows(page, "#running-count", /^2$/);

      const facts =
        () => [document.title, document.images.length, document.documentElement.scrollWidth];
      assertEquals([await page.evaluate(facts), page.complaints], [["wvtftpd", 0, 360], []]);
      assertEquals(page.asked.filter((asked) => !asked.startsWith(url)), []);
      const backgrounds = [];
      for (const colorScheme of ["light", "dark"]) {
        await page.emulateMedia({ colorScheme });
        backgrounds.push(
          await page.evaluate(() => getComputedStyle(document.body).backgroundColor),
        );
      }
      assert(backgrounds[0] !== backgrounds[1]);
      const markup = () => document.body.innerHTML = "<b>";
      assertMatch(await page.evaluate(markup).catch(String), /TrustedHTML/);

      await server.stop("SIGKILL");
      await shows(page, "[role=alert]", /Lost the server.* as of \d/);
    },
  );
}

(await testWith("chromium"))(
  "probes are one grey row, and a boot that stopped at a miss stands out",
  async () => {
    await using server = await serve({ files: FILES, flags: FLAGS });
    await using page = await openPage(
      `http://${(await server.logged({ event: "status" })).endpoint}/`,
    );
    const boot = ["cfg/01-52", "cfg/7F00", "cfg/7", "loader"];
    for (const name of boot) await server.fetch(name, { from: "127.0.0.45" });
    for (const name of [...boot, "kernal"]) await server.fetch(name, { from: "127.0.0.44" });
    await shows(page, "details[open] summary", /127.0.0.44stopped at a miss kernal/);
    await shows(page, "details[open] li", /kernalrefused.*The nearest name is \S+kernel$/);
    await shows(page, "details:not([open]) summary", /127.0.0.45ok loader/);
    const outcomes = await page.locator("li .outcome").evaluateAll((all) =>
      all.map((one) => [one.textContent, getComputedStyle(one).color])
    );
    assertEquals(outcomes.map(([text]) => text), ["3 misses", "ok", "refused"]);
    assertEquals(new Set(outcomes.map(([, colour]) => colour)).size, 3);
  },
);

(await testWith("chromium"))(
  "with 10,000 transfers the page shows a few, and finds any",
  async () => {
    await using server = await serve({ files: FILES, flags: FLAGS });
    const to = { transport: "udp", hostname: "127.0.0.1", port: server.port };
    const request = new TextEncoder().encode("\0\x01kernel\0octet\0");
    for (let host = 0; host < 10_000; host++) {
      const socket = Deno.listenDatagram({
        transport: "udp",
        hostname: `127.2.${host >> 8}.${host & 255}`,
        port: 0,
      });
      await socket.send(request, to);
      await socket.receive(new Uint8Array(600));
      await socket.send(Uint8Array.of(0, 4, 0, 1), to);
      socket.close();
    }
    assert((await server.page("/activity.json")).length < 30_000);
    await using page = await openPage(
      `http://${(await server.logged({ event: "status" })).endpoint}/`,
    );
    await shows(page, "#running-count", /^50 of 10.000$/);
    await page.fill("#filter", "127.2.39.15");
    await shows(page, "#running li", /^127.2.39.15kernel/);
  },
);

Deno.test("the history is bounded, and forged requests do not push real ones out of it", () => {
  const history = new History();
  const add = (client, name, confirmed) => history.add({ client, name, seconds: 0 }, 0, confirmed);
  add("192.0.2.1", "missing", false);
  add("192.0.2.1", "x".repeat(4000), true);
  for (let nth = 0; nth < 100; nth++) add("192.0.2.2", `file${nth}`, true);
  for (let host = 0; host < 50_000; host++) add(`10.0.${host >> 8}.${host & 255}`, "junk", false);
  const namesOf = (client) => history.find({ client }).clients[0].requests.map(({ name }) => name);
  assertEquals(namesOf("192.0.2.1").map(({ length }) => length), [7, 401]);
  assertEquals([namesOf("192.0.2.2").length, namesOf("192.0.2.2").at(-1)], [50, "file99"]);
  assertEquals([history.find({}).matchingClients, history.find({}).clients.length], [2002, 30]);
  for (let host = 0; host < 50_000; host++) add(`10.1.${host >> 8}.${host & 255}`, "real", true);
  assertEquals(history.find({ filter: "real" }).matchingClients, 20_000);
});
