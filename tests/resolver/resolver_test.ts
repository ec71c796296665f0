import { assertEquals } from "@std/assert";
import { Refusal } from "../../lib/codec/mod.ts";
import { AliasTable, identifyClient, Resolver } from "../../lib/resolver/mod.ts";
import { configOf } from "../support/config.ts";

/** On this disk every name exists, except those with "missing" or "secret" in them. */
const DISK = {
  roots: ["/srv/tftp"],
  canName: () => true,
  open: (name) =>
    /missing|\udcff/u.test(name)
      ? new Refusal(1, "")
      : name.includes("secret")
      ? new Refusal(2, "")
      : name,
  place: (name) => name,
};

function resolver(text = "") {
  const config = configOf(`[TFTP]\n${text}`);
  assertEquals(config.problems, []);
  const real = new Resolver(DISK, new AliasTable(config.aliases));
  const ask = (method) => async (name, address = "192.0.2.1") => {
    const result = await real[method](identifyClient(config, address), name);
    return result.code ?? result.file ?? result;
  };
  return { read: ask("forRead"), write: ask("forWrite") };
}

async function assertResolves(ask, cases) {
  for (const [name, expected, address] of cases) {
    assertEquals(await ask(name, address), expected, `${name} for ${address}`);
  }
}

Deno.test("bare names, full paths, leading slashes and backslashes are all under the base dir", () =>
  assertResolves(resolver().read, [
    ["a/b", "a/b"],
    ["/a/b", "a/b"],
    ["//a//./b", "a/b"],
    ["\\Boot\\BCD", "Boot/BCD"],
    ["/srv/tftp/a", "a"],
    ["/srv/tftpboot/a", "srv/tftpboot/a"],
    ["/etc/passwd", "etc/passwd"],
    ["a/../b", "b"],
    ["pxelinux.0\udcff\udcfe", "pxelinux.0"],
  ]));

Deno.test("a name or an alias that leads out is refused, and gets no Default File", () =>
  assertResolves(
    resolver("Default File = d\nAliases/default/x = ../up").read,
    ["..", "../a", "a/../../b", "..\\a", "/srv/tftp/../a", "x", "secret"].map((name) => [name, 2]),
  ));

Deno.test("Strip Prefix is removed only at a path boundary, before aliases", () =>
  assertResolves(resolver("Strip Prefix = /old/\nAliases/default/k = kernel").read, [
    ["/old/a", "a"],
    ["old/k", "kernel"],
    ["\\old\\a", "a"],
    ["/older/a", "older/a"],
  ]));

Deno.test("a missing file gives the Default File, through the aliases", () =>
  assertResolves(resolver("Default File = d\nAliases/192.0.2.7/d = mine").read, [["missing", "d"], [
    "missing",
    "mine",
    "192.0.2.7",
  ]]));

Deno.test("aliases go by client, then profile, then default; one-time ones first; never chained", () =>
  assertResolves(
    resolver(`Profiles/Lab/Match = 10.0.0.0/8, 2001:db8::/32
Aliases/default/a = b\nAliases/default/b = c\nAliases/lab/a = lab\nAliases/10.0.0.1/a = own
Aliases/2001:DB8:0:0::0001/a = six\nAliases/default/srv/tftp/full = /srv/tftp/f
Aliases/10.0.0.1/o = own\nAlias Once/default/o = once`).read,
    [
      ["a", "b"],
      ["/srv/tftp/A", "b"],
      ["a", "lab", "10.9.9.9"],
      ["a", "lab", "2001:db8::2"],
      ["a", "own", "10.0.0.1"],
      ["a", "six", "2001:db8::1"],
      ["full", "f"],
      ["o", "once", "10.0.0.1"],
    ],
  ));

Deno.test("the most specific profile applies", () => {
  const config = configOf(
    "[TFTP]\nProfiles/one/Match = 10.1.1.1\nProfiles/one/Prefetch = 1\nProfiles/all/Match = 0.0.0.0/0\nProfiles/net/Match = 10.1.0.0/16",
  );
  const clients = ["10.1.1.1", "10.1.1.2", "10.2.0.0", "::1"].map((address) =>
    identifyClient(config, address)
  );
  assertEquals(clients.map(({ profile, settings }) => [profile, settings.maxPrefetch]), [
    ["one", 1],
    ["net", 16],
    ["all", 16],
    [undefined, 16],
  ]);
});

Deno.test("Allow Read, Allow Write and Readonly refuse with error 2", async () => {
  const { read, write } = resolver(
    "Readonly = 0\nAllow Read = 10.0.0.0/8\nAllow Write = ::ffff:10.0.0.1",
  );
  await assertResolves(read, [["a", 2], ["a", "a", "10.0.0.2"], ["a", 2, "::1"]]);
  await assertResolves(write, [["a", "a", "10.0.0.1"], ["a", 2, "10.0.0.2"]]);
  await assertResolves(resolver().write, [["a", 2]]);
});

Deno.test("with Client Directory a client uploads into its own folder alone", () =>
  assertResolves(resolver("Readonly = 0\nClient Directory = 1").write, [
    ["/a", "192.0.2.1/a"],
    ["/srv/tftp/192.0.2.1/a", "192.0.2.1/a"],
    ["../192.0.2.2/a", 2],
    ["/srv/tftp/a", 2],
  ]));
