import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { DEFAULTS, loadConfig } from "../../lib/config/mod.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { configOf, documentOf, SAVED_AS } from "../support/config.ts";
import { runs } from "../support/effort.ts";

const sample = (name) => Deno.readTextFileSync(new URL(`samples/${name}`, import.meta.url));
const aliasesOf = (text) =>
  configOf(text).aliases.map(({ once, scope, name, target }) =>
    `${once ? "once " : ""}${scope}/${name}=${target}`
  );
const problemsOf = (text) =>
  configOf(text).problems.map(({ line, severity, message }) => `${line} ${severity}: ${message}`);

function meaning(text) {
  const { settings, aliases, profiles, problems } = configOf(text);
  return { settings, aliases, profiles, problems };
}

Deno.test("the nested and the flattened sample give the values that UniConf reads", () => {
  const values = (text) =>
    new Map(
      documentOf(text).entries.filter(({ value }) => value !== "").map((
        { path, value },
      ) => [path.join("/").toLowerCase(), value]),
    );
  assertEquals(values(sample("values.txt")).size, 8);
  for (const name of ["nested.conf", "flattened.conf"]) {
    assertEquals(values(sample(name)), values(sample("values.txt")));
    const { baseDir, minTimeout, readonly, stripPrefix } = configOf(sample(name)).settings;
    assertEquals([baseDir, minTimeout, readonly, stripPrefix], [
      "/srv/tftp",
      50,
      false,
      "/old root",
    ]);
    assertEquals(aliasesOf(sample(name)), [
      "default/Kernel=vmlinuz 6.1",
      "192.0.2.43/pxelinux.cfg/default=menus/rack=4",
      "192.0.2.43/srv/tftp/initrd=007",
      "once 192.0.2.44/kernel=rescue",
    ]);
  }
});

Deno.test("the defaults are WvTFTPd's, under its spellings", () => {
  const original = `[TFTP]\nBase dir = /tftpboot/\nPort = 69\nMin Timeout = 100\nMax Timeout = 5000
Max Timeout Count = 80\nTotal Timeout Seconds = 0\nPrefetch = 3\nReadonly = 1\nDefault File =
Strip Prefix = \nOverwrite existing file = 0\nClient directory = 0\nCreate client directory = 0\n`;
  const { settings, problems } = configOf(original);
  assertEquals(problems, []);
  assertEquals({ ...settings, given: [] }, { ...configOf("").settings, maxPrefetch: 3 });
});

Deno.test("Prefetch alone is fixed, and adapts with Max Prefetch or when absent", () => {
  for (
    const [lines, flags, expected] of [
      ["", {}, [3, 16]],
      ["Prefetch=8", {}, [8, 8]],
      ["Prefetch=8", { maxPrefetch: 32 }, [8, 32]],
      ["Max Prefetch=2", {}, [2, 2]],
      ["Prefetch=8", { prefetch: 1 }, [1, 1]],
    ]
  ) {
    const { prefetch, maxPrefetch } = configOf(`[TFTP]\n${lines}`, flags).settings;
    assertEquals([prefetch, maxPrefetch], expected);
  }
});

Deno.test("the older alias sections are read", () => {
  assertEquals(
    aliasesOf(
      "[TFTP Aliases]\nimage = a\n192.0.2.1 image = b\ndefault/x = c\n192.0.2.1/x = d\nboot/y = e\n[TFTP Alias Once]\n2001:DB8:0::1 image = f",
    ),
    [
      "default/image=a",
      "192.0.2.1/image=b",
      "default/x=c",
      "192.0.2.1/x=d",
      "default/boot/y=e",
      "once 2001:db8::1/image=f",
    ],
  );
});

Deno.test("sections merge, case is ignored, the last duplicate wins, and backslashes stay", () => {
  const text =
    "[tftp]\nPORT=1\n[Other]\nport=x\n[/TFTP/]\nport=2\naliases/DEFAULT/a=x\n[TFTP/Aliases]\ndefault/A=boot\\x64";
  assertEquals([configOf(text).settings.port, aliasesOf(text), problemsOf(text)], [2, [
    "default/A=boot\\x64",
  ], []]);
});

const CLEAN =
  "[TFTP]\nPort = 6969\nReadonly = 0\nDefault File = café €\n[TFTP/Aliases]\ndefault/a = b c\n";

for (const [how, save] of Object.entries(SAVED_AS)) {
  Deno.test(`a config saved as ${how} means the same as a clean one`, () => {
    assertEquals(meaning(save(CLEAN)), meaning(CLEAN));
    assertEquals(configOf(save(CLEAN)).settings.defaultFile, "café €");
  });
}

Deno.test("tabs, quotes, comments and yes or no mean the same as a clean config", () => {
  for (const no of ["no", "OFF", "False ; uploads", '"0"']) {
    const typed =
      `; lab\n  [ tftp ] # main\n\tport\t=\t6969 # high\nREADONLY=${no}\n"Default File" = {café €}\n[TFTP/Aliases]\n{default/a} = "b c"  `;
    assertEquals(meaning(typed), meaning(CLEAN));
  }
});

Deno.test("a wrong value or key is reported with its line and the way out", () => {
  for (
    const [lines, expected] of [
      ["Prefetch = many", /^2 error: Prefetch must be a whole number from 1 to 1024, not "many"$/],
      ["Readonly = 2", /^2 error: Readonly must be 1 or 0/],
      ["Allow Read = 10.0.0.0/33", /^2 error: Allow Read must be addresses or CIDR/],
      ["Listen = eth0:1", /^2 error: Listen must be IP addresses or interface names/],
      ["Listen = 192.0.2", /^2 error: Listen must be IP addresses/],
      ["Port 69", /^2 error: .*KEY = VALUE/],
      ["[TFTP/Aliases", /^2 error: .*closing \]/],
      ["Prefech = 2", /^2 warning: Unknown key "Prefech". Did you mean "Prefetch"\?$/],
      ["[TFTP/Profiles/a]\nMatch = lab", /^3 error: Match must be/],
      ["[TFTP/Profiles/a]\nPrefetch = 1", /^3 error: .*needs a Match/],
      ["[TFTP/Profiles/a]\nMatch = ::1\nPort = 1", /^4 error: Port applies to the whole server/],
      ["[TFTP/Aliases]\n192.0.2.300/a = b", /^3 warning: .*never matches/],
    ]
  ) assertMatch(problemsOf(`[TFTP]\n${lines}`).join("\n"), expected);
});

Deno.test("a config file may be absent only if it was not named, and is refused above 16 MB", () => {
  using folder = new Scratch({ huge: "" });
  const load = (name, required) =>
    loadConfig({ path: `${folder.path}/${name}`, required, flags: {} });
  assertEquals(load("absent", false).settings, DEFAULTS);
  assertThrows(() => load("absent", true), Error, "no such file");
  assertThrows(() => load("", true), Error, "not a regular file");
  Deno.truncateSync(`${folder.path}/huge`, 50e9);
  assertThrows(() => load("huge", true), Error, "16 MB");
});

Deno.test("fuzz: any config gives settings and problems with real lines, and never throws", async () => {
  const word = fc.oneof(
    fc.constantFrom(
      "[TFTP]\n",
      "[TFTP/Profiles/a]\n",
      "[TFTP Aliases]\n",
      "[TFTP/New Clients]\n",
      "Aliases/",
      "Match",
      "Port",
      "Status",
      "Listen",
      "__proto__",
      "::1",
      "/8",
      ...'\n\n\n==[]{}"\\/# 1',
    ),
    fc.string({ unit: "binary", maxLength: 3 }),
  );
  const text = fc.tuple(
    fc.array(word, { size: "large" }),
    fc.constantFrom(...Object.values(SAVED_AS)),
  ).map(([words, save]) => save(words.join("")));
  await fc.assert(
    fc.property(fc.oneof(text, fc.uint8Array()), (bytes) => {
      const { settings, problems } = configOf(bytes);
      assert(Number.isInteger(settings.port));
      assert(problems.every(({ line }) => line >= 1 && line <= bytes.length));
      assertEquals([...documentOf(bytes).edited([])], [...bytes]);
    }),
    runs(3000),
  );
});
