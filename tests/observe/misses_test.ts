import { assert, assertEquals, assertMatch } from "@std/assert";
import { delay } from "@std/async/delay";
import * as fc from "fast-check";
import { formatEntry, Recorder } from "../../lib/observe/mod.ts";
import { diskAbilities, tryLibc } from "../../lib/platform/mod.ts";
import { BaseDir } from "../../lib/storage/mod.ts";
import { ANY_SIZE, NearNames } from "../../lib/storage/reading/near_names.ts";
import { runs } from "../support/effort.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { Network } from "../support/network.ts";
import { serve, Site } from "../support/server.ts";

const CLIENT = "192.0.2.1";
const FACTS = { port: 1, direction: "read", bytes: 0, seconds: 0, bytesPerSecond: 0, resends: 0 };

/** A recorder in virtual time, told of requests as the server tells it. */
function books(logFormat = "text", hpa = undefined) {
  const [network, log] = [new Network(), []];
  const clock = { now: () => network.now, after: (wait, action) => network.after(wait, action) };
  const recorder = new Recorder("info", (entry) => log.push(entry), clock);
  recorder.configure({ logFormat, hpa });
  return {
    recorder,
    log,
    miss(name, client = CLIENT) {
      const why = { outcome: "refused", code: 1, cause: "it does not exist", missing: `/${name}` };
      recorder.transfer({ ...FACTS, client, name, ...why }, false);
    },
    hit(name, client = CLIENT) {
      recorder.transfer(
        { ...FACTS, client, name, outcome: "ok", after: recorder.hit(client) },
        true,
      );
    },
    async wait(time) {
      let over = false;
      network.after(time, () => over = true);
      await network.run(() => over);
    },
    lines: () => log.map((entry) => formatEntry(entry, "text", "plain").slice(25)),
    rows: (client = CLIENT) => recorder.history.find({ client }).clients[0]?.requests ?? [],
  };
}

Deno.test("however clients interleave, each miss is counted once, and only those that end a boot warn", async () => {
  const clients = ["192.0.2.1", "192.0.2.2", "192.0.2.3"];
  const step = fc.tuple(
    fc.constantFrom("miss", "miss", "miss", "hit", "silence"),
    fc.constantFrom(...clients),
  );
  const holds = fc.asyncProperty(
    fc.array(step, { maxLength: 40, size: "max" }),
    fc.constantFrom("text", "json"),
    async (steps, format) => {
      const { recorder, log, rows, wait, ...tell } = books(format);
      const [last, deadEnds] = [new Map(), []];
      for (const [at, [what, client]] of [...steps, ["silence"]].entries()) {
        if (what === "silence") {
          deadEnds.push(...last.values());
          last.clear();
          await wait(3500);
          continue;
        }
        tell[what](`${at}`, client);
        if (what === "miss") last.set(client, `${at}`);
        else last.delete(client);
        await wait(10);
      }
      const count = (kind) => steps.filter(([what]) => what === kind).length;
      const warnings = log.filter(({ level }) => level === "warn");
      assertEquals(
        warnings.map(({ transfer, fields }) => transfer?.name ?? fields.lastMiss),
        deadEnds,
      );
      assertEquals(
        log.length,
        deadEnds.length + count("hit") + (format === "json" ? count("miss") : 0),
      );
      const told = log.map(({ transfer: one }) =>
        (one?.code ? 1 : 0) + (format === "text" ? one.after?.misses ?? 0 : 0)
      );
      const shown = clients.flatMap((client) => rows(client)).filter(({ code }) => code);
      assertEquals(
        [
          told.reduce((a, b) => a + b, 0),
          shown.flatMap(({ folded, name }) => folded ?? name).length,
          recorder.totals.read.transfers.refused,
        ],
        Array(3).fill(count("miss")),
      );
      assertEquals(
        shown.filter(({ deadEnd }) => deadEnd).map(({ name }) => name).sort(),
        deadEnds.sort(),
      );
    },
  );
  await fc.assert(holds, runs(150));
});

Deno.test("a client that never stops missing is reported all the same", async () => {
  const { miss, wait, lines } = books();
  for (let second = 0; second < 20; second++) {
    miss("kernel");
    await wait(1000);
  }
  assertMatch(lines().join("\n"), /^warn .*"kernel": refused.*after 1\d misses.*$/);
});

Deno.test("a refusal of the file that the probes led to is the one warning", async () => {
  const { recorder, miss, wait, lines } = books();
  miss("probe");
  const why = { outcome: "refused", code: 2, cause: "it is private" };
  recorder.transfer({ ...FACTS, client: CLIENT, name: "default", ...why }, false);
  await wait(5000);
  assertEquals(lines(), [
    `warn  ${CLIENT}:1 read "default": refused: it is private; after 1 miss of "probe"`,
  ]);
});

Deno.test("for tftpd-hpa's tools each miss is a line at once", () => {
  const { miss, log } = books("text", {});
  miss("a");
  miss("b");
  assertEquals(log.map(({ level }) => level), ["warn", "warn"]);
});

Deno.test("a flood of misses fills neither the log nor the history, and looks at the disk seldom", async () => {
  const { recorder, miss, wait, log } = books();
  let looks = 0;
  recorder.hintWith({ find: () => Promise.resolve(void looks++) });
  for (let host = 0; host < 50_000; host++) {
    miss("junk", `10.0.${host >> 8}.${host & 255}`);
    if (host % 5000 === 0) await wait(1000);
  }
  await recorder.flush();
  assert(log.length < 500 && looks < 400, `${log.length} lines, ${looks} looks`);
  assertEquals([recorder.totals.read.transfers.refused, recorder.handOver().length], [
    50_000,
    2000,
  ]);
});

Deno.test("the JSON log keeps its order while a miss waits for its hint, and goes on if the disk hangs", async () => {
  const { recorder, miss, hit, wait, log } = books("json");
  recorder.hintWith({
    find: (path) => path === "/bcd" ? Promise.resolve("/BCD") : new Promise(() => {}),
  });
  miss("hung");
  miss("bcd");
  hit("font");
  await delay(0);
  await wait(600);
  await recorder.flush();
  assertEquals(log.map(({ level, transfer }) => [level, transfer.name, transfer.cure]), [
    ["info", "hung", undefined],
    ["warn", "bcd", "There is /BCD. Set Ignore Case = 1"],
    ["info", "font", undefined],
  ]);
});

Deno.test("probes that span a change of sandbox are still one run", async () => {
  const [old, next] = [books(), books()];
  for (const name of ["a", "b"]) old.miss(name);
  old.hit("loader");
  old.miss("c");
  next.recorder.remember(JSON.parse(JSON.stringify(old.recorder.handOver())));
  next.miss("d");
  next.hit("default");
  await Promise.all([old.wait(5000), next.wait(5000)]);
  assertEquals(next.rows().map(({ folded, name }) => folded ?? name), [["a", "b"], "loader", [
    "c",
    "d",
  ], "default"]);
  assertEquals([...old.log, ...next.log].map(({ level }) => level), ["info", "info"]);
});

Deno.test("the nearest name is one that could be served, and a large folder is not listed", async () => {
  const names = [
    "vmlinuz",
    "Boot/BCD",
    "boot/grub.cfg",
    "pxelinux.cfg/default",
    ".wvtftpd-versions/old.cfg",
  ];
  const many = [...Array(20).keys(), "UPPER", "MiXed"].map((name) =>
    `many/file-${name}`.replace(/file-(?=\D)/, "")
  );
  using site = new Site({
    files: Object.fromEntries([...names, ...many].map((name) => [name, ""])),
  });
  site.write("outside/secret", "");
  Deno.symlinkSync("../outside", `${site.root}/out`);
  Deno.symlinkSync("../outside/secret", `${site.root}/leak`);
  const base = new BaseDir([site.root], diskAbilities(tryLibc()));
  const finder = (bounds) => async (name, likeness = "spelling") =>
    (await new NearNames(base, bounds).find(`${site.root}/${name}`, likeness))?.slice(
      site.root.length + 1,
    );
  const cases = {
    "vmlinux": "vmlinuz",
    "boot/bcd": "Boot/BCD",
    "pxelinux.cgf/defualt": "pxelinux.cfg/default",
    "many/mixed": "many/MiXed",
    "initrd": undefined,
    "bout": undefined,
    "out/secre": undefined,
    "LEAK": undefined,
    "../outside/SECRET": undefined,
    ".wvtftpd-versions/OLD.cfg": undefined,
  };
  for (const [name, nearest] of Object.entries(cases)) {
    assertEquals(await finder()(name), nearest, name);
  }
  assertEquals(await finder()("vmlinux", "case"), undefined);
  const bounded = finder({ ...ANY_SIZE, entries: 10 });
  assertEquals([await bounded("many/mixed"), await bounded("many/upper")], [
    undefined,
    "many/UPPER",
  ]);
});

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  (await testWith(...needs))(
    `probes are one quiet line, and the miss that ends a boot names the nearest file (${build})`,
    async () => {
      const files = { "cfg/default": "", "vmlinuz": "", "BCD": "" };
      await using server = await serve({ program, files, flags: ["--status", "127.0.0.1:0"] });
      const probes = ["cfg/01-52", "cfg/7F00", "cfg/7"];
      for (const name of [...probes, "cfg/default", "vmlinux"]) await server.fetch(name);
      for (const name of ["bcd", "vmlinuz"]) await server.fetch(name, { from: "127.0.0.2" });
      await server.logged({ name: "vmlinuz" });
      const { recent } = JSON.parse(await server.page("/status.json"));
      assertEquals(recent.map(({ folded, name }) => folded ?? name), [
        "vmlinuz",
        "bcd",
        "vmlinux",
        "cfg/default",
        probes,
      ]);
      await server.stop();
      const warnings = server.entries.filter(({ level }) => level === "warn").map(({ message }) =>
        message
      );
      assertEquals(warnings.length, 2);
      assertMatch(warnings[0], /"bcd".*There is \S+\/BCD. Set Ignore Case = 1$/);
      assertMatch(warnings[1], /"vmlinux".*The nearest name is \S+\/vmlinuz$/);
      assertMatch(
        (await server.logged({ name: "cfg/default" })).message,
        /ok; after 3 misses from "cfg\/01-52" to "cfg\/7"$/,
      );
      assertEquals(server.entries.filter(({ outcome }) => outcome === "refused").length, 5);
    },
  );
}

Deno.test("a broken alias and a wrong letter case behind a link are warnings, though a hit follows", async () => {
  using site = new Site({
    files: { "real/BCD": "", "menu.cfg": "" },
    config: "[TFTP/Aliases]\ndefault/a = menu.cgf",
  });
  Deno.symlinkSync("real", `${site.root}/linked`);
  await using server = await serve({ site });
  for (const name of ["a", "linked/probe", "linked/bcd", "menu.cfg"]) await server.fetch(name);
  await server.logged({ outcome: "ok" });
  const misses = server.entries.filter(({ outcome }) => outcome === "refused");
  assertEquals(misses.map(({ level, nearest }) => [level, nearest?.slice(site.root.length)]), [
    ["warn", "/menu.cfg"],
    ["info", undefined],
    ["warn", "/linked/BCD"],
  ]);
});

Deno.test("explain and check give the same hints", async () => {
  using site = new Site({
    files: { BCD: "", vmlinuz: "" },
    config: "[TFTP/Aliases]\ndefault/a = bcd",
  });
  const printed = await Promise.all([
    site.run("explain", "bcd"),
    site.run("check"),
    site.run("explain", "vmlinux"),
  ]);
  for (const { stdout } of printed.slice(0, 2)) {
    assertMatch(stdout, /There is \S+\/BCD. Set Ignore Case = 1/);
  }
  assertMatch(printed[2].stdout, /The nearest name is \S+\/vmlinuz/);
});
