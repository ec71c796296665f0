import { assert, assertEquals } from "@std/assert";
import { noise } from "../../scripts/support/random.ts";
import { Namespace } from "../../scripts/support/namespace.ts";
import { run, script } from "../../scripts/support/shell.ts";
import { descriptorsOf } from "../../scripts/support/usage.ts";
import { decodePacket, encodePacket } from "../../lib/codec/mod.ts";
import { Backlog } from "../../lib/server/backlog.ts";
import { withoutPadding } from "../../lib/server/kept_request.ts";
import { SessionTable } from "../../lib/server/session_table.ts";
import { testWith, VARIANTS } from "../support/needs.ts";
import { rrq } from "../support/packets.ts";
import { serve } from "../support/server.ts";

const FLOOD = { names: ["a", "a", "a", "a", "missing"], requests: 20_000, perSecond: 5000 };

for (const { label, program, needs, flags } of [VARIANTS[0], VARIANTS[1], VARIANTS[3]]) {
  (await testWith("root", "namespaces", "curl", ...needs))(
    `a flood of junk and abandoned requests leaves room for a real client (${label})`,
    async () => {
      await using host = await Namespace.create();
      await using server = await serve({
        host,
        files: { a: noise(20_000), small: "S" },
        program,
        flags: [...flags, "--status", "127.0.0.1:9069"],
      });
      const curl = (url) => host.sh(`curl -sS --noproxy '*' ${url}`);
      const startedAt = performance.now();
      const flood = script("scripts/bench/flood.ts", JSON.stringify({ ...FLOOD, junk: true }));
      let isOver = false;
      const flooding = run(host.inside(flood)).finally(() => isOver = true);
      for (let round = 0; round < 200 && !isOver; round++) {
        assertEquals(await curl("tftp://127.0.0.1/small"), "S");
      }
      await flooding;
      const { activeTransfers, totals } = JSON.parse(await curl("127.0.0.1:9069/status.json"));
      assert(activeTransfers > 100 && activeTransfers <= 16_384, `${activeTransfers} transfers`);
      // The kernel drops what a busy server has no room for.
      const heard = [totals.read.transfers.abandoned + activeTransfers, totals.malformedPackets];
      assert(Math.min(...heard) > 1500, JSON.stringify(totals));
      assert(descriptorsOf(server.pid) < 100, `${descriptorsOf(server.pid)} descriptors`);
      const lines = server.entries.filter(({ outcome }) => outcome !== "ok").length;
      assert(lines < 220 + 22 * (performance.now() - startedAt) / 1000, `${lines} log lines`);
      await server.logged({ message: /^Suppressed \d+ log lines/ });
      const listed = server.site.text("wvtftpd.conf");
      assert(listed.includes("127.0.0.1 = 1") && listed.split("\n").length < 3000);
    },
  );
}

Deno.test("what is kept of a padded request is small, and has every option that counts", () => {
  const wanted = { blksize: "1468", tsize: "0" };
  const many = Object.fromEntries(Array.from({ length: 400 }, (_, nth) => [`x${nth}`, "1"]));
  for (const padding of [many, { x: "y".repeat(3000) }, { ["x".repeat(3000)]: "y" }]) {
    const sent = encodePacket(rrq("a", { ...padding, ...wanted, z: "z".repeat(56_000) }));
    const kept = withoutPadding(decodePacket(sent));
    assert(encodePacket(kept).length < 100);
    assertEquals([kept.options.get("blksize"), kept.options.get("tsize")], ["1468", "0"]);
  }
});

Deno.test("a request in the backlog keeps its place at a repeat, and gives it up to the next", () => {
  const sessions = { isCrowded: (expected) => !expected, isFlooded: () => false };
  const backlog = new Backlog(sessions);
  const ask = (key, name, expected = false) =>
    backlog.holds({ key, request: rrq(name) }, expected, 0);
  const held = [ask(1, "a"), ask(2, "a"), ask(3, "a"), ask(1, "a"), ask(2, "b"), ask(3, "b", true)];
  assertEquals(held, [true, true, true, true, true, false]);
  sessions.isCrowded = () => false;
  const taken = [1, 2, 3].map(() => backlog.take()).map((one) =>
    one && [one.key, one.request.name]
  );
  assertEquals(taken, [[1, "a"], [2, "b"], undefined]);
});

Deno.test("while a flood outruns the server, strangers wait and known addresses do not", () => {
  const sessions = new SessionTable();
  const crowdedAt = (readThrough, now) => {
    sessions.parkSilent(readThrough, now);
    return [sessions.isCrowded(false), sessions.isCrowded(true)];
  };
  assertEquals(crowdedAt(0, 50), [false, false], "a boot storm parks nobody");
  sessions.parkedAt = 50;
  assertEquals(crowdedAt(0, 60), [true, false]);
  assertEquals(crowdedAt(70, 70), [false, false], "it has caught up");
});
