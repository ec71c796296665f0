import { assertEquals, assertMatch } from "@std/assert";
import { noise } from "../../scripts/support/random.ts";
import { configOf } from "../support/config.ts";
import { ack, rrq } from "../support/packets.ts";
import { serve, Site } from "../support/server.ts";
import { planOf, planWith } from "../support/transfers.ts";

const optionsOf = (text) =>
  Object.fromEntries(text.split(" ").filter(Boolean).map((pair) => pair.split("=")));

/** Requests as the programs send them: the options, the source port, the class and the name. */
const REQUESTS = [
  ["", 3000, "unknown", /no known program/],
  ["timeout=5", 3000, "unknown", /no known program/],
  ["timeout=5 blksize=1468", 3000, "tolerant", /^U-Boot/],
  ["timeout=5 tsize=0 blksize=1468", 3000, "tolerant", /^U-Boot/],
  ["timeout=5 blksize=1468 windowsize=64", 3000, "windowed", /^U-Boot/],
  ["timeout=5 tsize=0 blksize=1432", 1024, "fragile", /^barebox up to/],
  ["timeout=5 blksize=1432 tsize=0", 1024, "fragile", /^barebox:/],
  ["timeout=5 blksize=1432 tsize=0 windowsize=64", 1024, "windowed", /^barebox:/],
  ["blksize=1428", 2001, "fragile", /^SLOF/],
  ["blksize=1428", 2002, "unknown", /no known program/],
  ["blksize=1432 tsize=0", 3000, "tolerant", /^iPXE/],
  ["blksize=512 tsize=0", 3000, "unknown", /no known program/],
  ["tsize=0 blksize=1408", 3000, "tolerant", /^PXELINUX/],
  ["blksize=1024 tsize=0", 3000, "tolerant", /^GRUB/],
  ["blksize=1468 windowsize=4", 3000, "windowed", /^UEFI/],
  ["blksize=1468", 3000, "unknown", /no known program/],
  ["tsize=0 blksize=512 timeout=6", 3000, "tolerant", /^curl/],
  ["blksize=1468 timeout=3000 windowsize=4 rollover=0 tsize=0", 3000, "unknown", /^npm/],
];

Deno.test("each known program is told by its request, and no other is taken for it", () => {
  for (const [options, port, expected, name] of REQUESTS) {
    const plan = planOf(rrq("a", optionsOf(options)), {}, undefined, port);
    assertEquals(plan.clientClass, expected, options);
    assertMatch(plan.classReason, name, options);
  }
});

Deno.test("no Prefetch sends ahead to a fragile client, and Prefetch Unknown Clients = 0 to no unknown one", () => {
  const given = { prefetch: 32, prefetchUnknownClients: false };
  for (const [options, port, expected] of REQUESTS.filter(([, , one]) => one !== "windowed")) {
    const { transfer } = planOf(rrq("a", optionsOf(options)), given, undefined, port);
    assertEquals(transfer.plain?.() ?? false, expected !== "tolerant", options);
  }
  const windowed = planOf(rrq("a", { windowsize: 8 }), given);
  assertEquals([windowed.limits.refused, windowed.transfer.prefetch.max], [[], 1]);
});

Deno.test("auto in a profile or a flag undoes a number, and a number keeps its meaning", () => {
  const numbers = "[TFTP]\nPrefetch = 5\nMin Timeout = 70\nSingle Port = 0\n";
  const undone = "Prefetch = auto\nMin Timeout = AUTO # again\nSingle Port = auto\n";
  const { settings, profiles } = configOf(`${numbers}[TFTP/Profiles/p]\nMatch = ::1\n${undone}`);
  const flags = { prefetch: undefined, minTimeout: undefined, singlePort: undefined };
  const summary = (one) => {
    const { freshPort, transfer: { prefetch, timeouts, fastResend } } = planWith(rrq("a"), one);
    return [prefetch.start, prefetch.far, timeouts.min, timeouts.backOff, fastResend, freshPort];
  };
  assertEquals(summary(settings), [5, 5, 70, false, false, true]);
  for (const one of [profiles[0].settings, configOf(numbers, flags).settings]) {
    assertEquals(summary(one), [3, 384, 100, true, true, false]);
  }
});

Deno.test("explain, the log and status name the class and why", async () => {
  using site = new Site({ files: { a: noise(50_000) } });
  const barebox = "timeout=5 tsize=0 blksize=1432";
  const named = /fragile \(barebox up to 2022.09: it appends/;
  const flags = ["--options", barebox.replaceAll(" ", ","), "--single-port", "auto"];
  assertMatch((await site.run("explain", "a", ...flags)).stdout, named);
  const slof = await site.run(
    "explain",
    "a",
    "--options",
    "blksize=1428",
    "--client-port",
    "2001",
    "--json",
  );
  assertEquals(JSON.parse(slof.stdout).clientClass, "fragile");
  assertEquals((await site.run("explain", "a", "--options", "blksize")).code, 2);

  await using server = await serve({ site });
  const client = server.client();
  for (const packet of [rrq("a", optionsOf(barebox)), ack(0)]) await client.ask(packet);
  const { stdout } = await site.run("status", "--port", `${server.port}`);
  assertMatch(stdout, named);
  assertMatch(stdout, /LIMIT.*\n.* client /);
  await server.get("a", { options: optionsOf(barebox), from: "127.0.0.2" });
  await server.logged({
    outcome: "ok",
    clientClass: "fragile",
    limitedBy: "client",
    message: named,
  });
});
