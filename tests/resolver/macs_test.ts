import { assertEquals, assertMatch } from "@std/assert";
import * as fc from "fast-check";
import ipaddr from "ipaddr.js";
import { canonicalMac, parseMacPattern } from "../../lib/address/mac.ts";
import { longestMatch } from "../../lib/address/mod.ts";
import { withoutAliases } from "../../lib/config/mod.ts";
import { AliasTable, identifyClient } from "../../lib/resolver/mod.ts";
import { configOf } from "../support/config.ts";
import { runs } from "../support/effort.ts";
import { utf8 } from "../support/packets.ts";

const [MAC, ADDRESS] = ["52:54:00:12:34:ab", "192.0.2.7"];
const bytes = (length) => fc.array(fc.nat(255), { minLength: length, maxLength: length });
const grouped = (digits, size, separator) =>
  digits.match(new RegExp(`.{1,${size}}`, "g")).join(separator);

Deno.test("colons, dashes, dots and either case spell the same MAC, and the same prefix", () => {
  const style = fc.constantFrom([2, ":"], [2, "-"], [4, "."]);
  const spellings = fc.property(
    bytes(6),
    style,
    fc.boolean(),
    fc.integer({ min: 6, max: 10 }),
    (mac, how, upper, kept) => {
      const digits = mac.map((byte) => byte.toString(16).padStart(2, "0")).join("");
      const spell = (part) => grouped(upper ? part.toUpperCase() : part, ...how);
      assertEquals(canonicalMac(spell(digits)), grouped(digits, 2, ":"));
      const prefix = digits.slice(0, kept);
      assertEquals(parseMacPattern(spell(`${prefix}*`)), grouped(prefix, 2, ":"));
    },
  );
  fc.assert(spellings, runs(300));
  assertEquals(canonicalMac("0:1b:2:3:4:f"), "00:1b:02:03:04:0f");
  assertEquals(["52:54:00:*:*:*", "52:54:00*"].map(parseMacPattern), ["52:54:00", "52:54:00"]);
  const others = [
    "*",
    "52:54:00",
    `${MAC}:00`,
    `${MAC}:*`,
    "52:*:00:12:34:ab",
    "52:54-00:12:34:ab",
    "::1",
    "lab",
    "5254001234ab",
  ];
  assertEquals(others.filter(parseMacPattern), []);
});

Deno.test("a range holds the addresses that ipaddr.js says it does", () => {
  const cases = fc.constantFrom(4, 16).chain((size) =>
    fc.tuple(bytes(size), fc.nat(8 * size), fc.nat(8 * size - 1))
  );
  const agrees = fc.property(cases, ([network, bits, flipped]) => {
    const address = ipaddr.fromByteArray(
      network.with(flipped >> 3, network[flipped >> 3] ^ 128 >> flipped % 8),
    );
    const holds = address.match(ipaddr.fromByteArray(network), bits);
    assertEquals(longestMatch(address.toString(), [{ bytes: network, bits }]), holds ? bits : -1);
  });
  fc.assert(agrees, runs(1000));
});

Deno.test("in Match, a MAC beats an address, which beats a vendor's prefix, which beats a range", () => {
  const ranked = [
    "5254.0012.34AB",
    ADDRESS,
    "52:54:00:1*",
    "52-54-00-*",
    "192.0.2.6/31",
    "0.0.0.0/0",
  ];
  const winner = fc.property(
    fc.shuffledSubarray([...ranked.keys()], { minLength: 1 }),
    (present) => {
      const config = configOf(
        present.map((at) => `[TFTP/Profiles/p${at}]\nMatch = 02:00:*, ${ranked[at]}\n`).join(""),
      );
      assertEquals(config.problems, []);
      assertEquals(identifyClient(config, ADDRESS, MAC).profile, `p${Math.min(...present)}`);
      const byAddress = [1, 4, 5].find((at) => present.includes(at));
      for (const mac of [undefined, "52:54:01:12:34:ab"]) {
        assertEquals(identifyClient(config, ADDRESS, mac).profile, byAddress && `p${byAddress}`);
      }
    },
  );
  fc.assert(winner, runs(100));
});

Deno.test("aliases go by MAC, address, profile and default, and one-time ones before them all", () => {
  const ranked = ["Alias Once", "Aliases"].flatMap((kind) =>
    ["52-54-00-12-34-AB", ADDRESS, "lab", "default"].map((scope) => `${kind}/${scope}/boot`)
  );
  const winner = fc.property(
    fc.shuffledSubarray([...ranked.keys()], { minLength: 1 }),
    (present) => {
      const lines = present.map((at) => `${ranked[at]} = ${at}\n`).join("");
      const config = configOf(`[TFTP]\nProfiles/lab/Match = 192.0.2.0/24\n${lines}`);
      const find = (mac) =>
        new AliasTable(config.aliases).find(identifyClient(config, ADDRESS, mac), ["boot"])?.target;
      assertEquals([config.problems, find(MAC)], [[], `${Math.min(...present)}`]);
      assertEquals(
        find("52:54:00:12:34:ac"),
        present.toSorted().find((at) => at % 4 > 0)?.toString(),
      );
    },
  );
  fc.assert(winner, runs(100));
});

Deno.test("a machine that starts over with another lease is not kept off its one-time alias", () => {
  const config = configOf(`[TFTP/Alias Once]\n${MAC}/boot = reinstall`);
  const table = new AliasTable(config.aliases);
  table.hold(config.aliases[0], ADDRESS);
  assertEquals(table.find(identifyClient(config, "192.0.2.8", MAC), ["boot"])?.target, "reinstall");
});

Deno.test("a used alias is removed however its MAC is spelled", () => {
  const text = "[TFTP/Alias Once]\n5254.0012.34AB/boot = a\n52-54-00-12-34-ab/boot = b\n";
  const left = withoutAliases(utf8(text), configOf(text).aliases);
  assertEquals(new TextDecoder().decode(left), "[TFTP/Alias Once]\n");
});

Deno.test("the older sections take a MAC too, but a Raspberry Pi's folder stays a folder", () => {
  const { aliases } = configOf(
    `[TFTP Aliases]\n52-54-00-12-34-ab a = x\n${MAC}/b = x\ndc-a6-32-01-36-c2/c = x`,
  );
  assertEquals(aliases.map(({ scope, name }) => [scope, name]), [[MAC, "a"], [MAC, "b"], [
    "default",
    "dc-a6-32-01-36-c2/c",
  ]]);
});

Deno.test("a profile that is named like a MAC keeps its aliases, with a warning", () => {
  const config = configOf(
    `[TFTP]\nProfiles/52-54-00-12-34-AB/Match = ${ADDRESS}\nAliases/52-54-00-12-34-AB/a = x`,
  );
  assertEquals(
    new AliasTable(config.aliases).find(identifyClient(config, ADDRESS), ["a"])?.target,
    "x",
  );
  assertMatch(config.problems[0].message, /also go to the machine with that MAC/);
});

Deno.test("a MAC in the wrong place is reported", () => {
  const cases = [
    [`Allow Read = ${MAC}`, /^error Allow Read must be addresses/],
    ["Profiles/a/Match = 52:54:00:12:34", /^error Match must be .*MAC/],
    ["Aliases/52:54:00:*/a = b", /^warning .*never matches.*belongs in a profile's Match/],
  ];
  for (const [line, expected] of cases) {
    const [{ severity, message }] = configOf(`[TFTP]\n${line}`).problems;
    assertMatch(`${severity} ${message}`, expected);
  }
});
