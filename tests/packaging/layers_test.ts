import { assert, assertEquals } from "@std/assert";
import { dirname, join } from "@std/path";
import { ROOT } from "../../scripts/support/shell.ts";

/** From the inside out. A folder imports only those before it. */
const LAYERS = [
  ...["system", "address", "codec", "scheduler", "platform", "config", "resolver", "storage"],
  ...["transport", "origin", "hpa", "observe", "server", "sandbox", "daemon", "cli"],
];

function* sourcesIn(folder) {
  for (const { name, isDirectory } of Deno.readDirSync(`${ROOT}/lib/${folder}`)) {
    const path = join(folder, name);
    if (isDirectory) yield* sourcesIn(path);
    else if (name.endsWith(".ts")) yield [path, Deno.readTextFileSync(`${ROOT}/lib/${path}`)];
  }
}

const SOURCES = [...sourcesIn(".")].filter(([path]) => path.includes("/"));
const layerOf = (path) => LAYERS.indexOf(path.split("/")[0]);
const importsOf = (text) => [...text.matchAll(/(?:from |import\()"([^"]+)"/g)].map(([, to]) => to);

Deno.test("inner folders never import outer ones", () => {
  assert(SOURCES.length > 100);
  const upward = SOURCES.flatMap(([path, text]) =>
    importsOf(text).filter((to) => to.startsWith("."))
      .filter((to) => layerOf(path) < 0 || layerOf(join(dirname(path), to)) > layerOf(path))
      .map((to) => `${path} imports ${to}`)
  );
  assertEquals(upward, []);
});

const filesWhere = (test) =>
  SOURCES.filter(([, text]) => test(text.replace(/\/\*[^]*?\*\/|\/\/ .*/g, "")));
const foldersWhere = (test) => new Set(filesWhere(test).map(([path]) => path.split("/")[0]));

Deno.test("only platform/ knows Deno from Bun", () => {
  assertEquals(
    foldersWhere((text) => /\bDeno\.\w|\bbun\b|\bBun\./.test(text)),
    new Set(["platform"]),
  );
});

Deno.test("the codec and the scheduler have no socket, clock or disk", () => {
  const impure = foldersWhere((text) => /"node:|performance\.now|Date\.now|setTimeout/.test(text));
  assertEquals(["codec", "scheduler", "storage"].filter((name) => impure.has(name)), ["storage"]);
});

Deno.test("each folder still exports what it was released with", async () => {
  const released = JSON.parse(Deno.readTextFileSync(`${ROOT}/tests/packaging/exports.json`));
  for (const [folder, names] of Object.entries(released)) {
    const now = await import(`../../lib/${folder}/mod.ts`);
    assertEquals(names.split(" ").filter((name) => !(name in now)), [], folder);
  }
});
