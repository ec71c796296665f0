import { assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { ConfigDocument, withAlias, withNewClients, withoutAliases } from "../../lib/config/mod.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { run } from "../../scripts/support/shell.ts";
import { configOf, SAVED_AS } from "../support/config.ts";
import { runs } from "../support/effort.ts";
import { testWith } from "../support/needs.ts";
import { textOf, utf8 } from "../support/packets.ts";

const ONCE = { once: true, scope: "default", name: "used", target: "x" };
const AWKWARD = [
  "a b",
  "a=b",
  "#a",
  "{a",
  "a}",
  '"a"',
  "a\\b",
  "a\\",
  " a ",
  "[a]",
  "007",
  "é€",
  "$a;b",
];

Deno.test("fuzz: an edit keeps every other line byte for byte, in every encoding", async () => {
  const line = fc.oneof(
    fc.constantFrom(
      "",
      "  \t",
      "[Other]",
      "[TFTP]",
      "[TFTP/Aliases]",
      "k = {a b}",
      " k\t=007 ",
      "; é €",
      "junk",
    ),
    fc.stringMatching(/^#[ -~]{0,20}$/),
  );
  const lines = fc.array(line).map((some) => some.map((one) => `${one}\n`).join(""));
  await fc.assert(
    fc.property(
      lines,
      lines,
      lines,
      fc.constantFrom(...Object.values(SAVED_AS)),
      (a, b, c, save) => {
        const file = (alias, client) =>
          save(`# é\n${a}[TFTP/Alias Once]\n${alias}${b}[TFTP/New Clients]\n${client}[End]\n${c}`);
        const edited = withNewClients(withoutAliases(file("DEFAULT/Used=x\n", "::1=1\n"), [ONCE]), [
          "192.0.2.9",
        ]);
        assertEquals([...edited], [...file("", "::1=1\n192.0.2.9 = 1\n")]);
      },
    ),
    runs(1000),
  );
});

Deno.test("fuzz: any name and target that is written comes back as the same text", async () => {
  const text = fc.array(fc.constantFrom(...AWKWARD, "a"), { minLength: 1, maxLength: 4 }).map((
    parts,
  ) => parts.join(""));
  await fc.assert(
    fc.property(text, text, fc.constantFrom(...Object.values(SAVED_AS)), (name, target, save) => {
      const alias = { ...ONCE, name, target };
      const { aliases, problems, settings } = configOf(
        withAlias(save("[TFTP]\n# é\nPort = 7"), alias),
      );
      assertEquals([aliases, problems, settings.port], [[alias], [], 7]);
    }),
    runs(1000),
  );
});

Deno.test("fuzz: skipping a section hides its entries and no others", () => {
  const line = fc.constantFrom(
    ...["[A]", "[B]", " [A] # x", "[B", "k = v", "k = {", "}", "k = {a}", "# {", "[::1] = 1", ""],
  );
  fc.assert(
    fc.property(fc.array(line), fc.constantFrom(...Object.values(SAVED_AS)), (lines, save) => {
      const document = new ConfigDocument(save(`#\n${lines.join("\n")}`));
      assertEquals(
        [...document.scan(([first]) => first === "A")],
        document.entries.filter(({ path }) => path[0] === "A"),
      );
    }),
    runs(1000),
  );
});

Deno.test("a used alias goes in every form it is written in, unless it has a new target", () => {
  const forms = "[TFTP]\nAlias Once/default/used = old\n[TFTP Alias Once]\nused = x\n";
  assertEquals(textOf(withoutAliases(utf8(forms), [ONCE])), "[TFTP]\n[TFTP Alias Once]\n");
  assertEquals(textOf(withoutAliases(utf8(`${forms}used = y\n`), [ONCE])), `${forms}used = y\n`);
});

Deno.test("a client that is listed in any spelling is not added again", () => {
  const text = "[TFTP]\nRegistered Clients/2001:DB8:0::1 = 1\nNew Clients/192.0.2.1 = 1";
  assertEquals(textOf(withNewClients(utf8(text), ["2001:db8::1", "192.0.2.1"])), text);
});

const test = await testWith("uniconf-tools");
/** `uni` unescapes its own arguments, so they cannot hold a backslash. */
const nameFor = (word) => `n${AWKWARD.indexOf(word)}${word.replace("\\", "")}n`;
const uni = (path, ...args) => run(["uni", ...args], { env: { UNICONF: `ini:${path}` } });

test("uni reads what we write", async () => {
  using folder = new Scratch();
  let bytes = withNewClients(new Uint8Array(), ["192.0.2.1", "2001:db8::1"]);
  for (const word of AWKWARD) {
    bytes = withAlias(bytes, { ...ONCE, name: nameFor(word), target: word });
  }
  const path = folder.write("conf", bytes);
  for (const word of AWKWARD) {
    assertEquals(await uni(path, "get", `TFTP/Alias Once/default/${nameFor(word)}`), word);
  }
  assertEquals(await uni(path, "keys", "TFTP/New Clients"), "192.0.2.1\n2001:db8::1\n");
});

test("we read what uni writes", async () => {
  using folder = new Scratch();
  const path = folder.write("conf", "");
  await uni(path, "set", "TFTP/Min Timeout", "50");
  for (const word of AWKWARD) await uni(path, "set", `TFTP/Aliases/default/${nameFor(word)}`, word);
  const { settings, aliases, problems } = configOf(folder.read("conf"));
  assertEquals([settings.minTimeout, problems], [50, []]);
  assertEquals(aliases.length, AWKWARD.length);
  for (const { name, target } of aliases) {
    assertEquals(target, await uni(path, "get", `TFTP/Aliases/default/${name}`));
  }
});
