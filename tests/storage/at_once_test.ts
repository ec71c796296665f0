// The common request is answered from the kernel's memory. It must agree with the threads, always.
import { assert, assertEquals } from "@std/assert";
import { delay } from "@std/async/delay";
import { dirname } from "@std/path";
import { Refusal } from "../../lib/codec/mod.ts";
import { DEFAULTS } from "../../lib/config/mod.ts";
import { KernelCache } from "../../lib/platform/kernel_cache.ts";
import { diskAbilities, openLibc } from "../../lib/platform/mod.ts";
import { BaseDir, FileReader, Storage } from "../../lib/storage/mod.ts";
import { until } from "../../scripts/support/child.ts";
import { noise, seeded } from "../../scripts/support/random.ts";
import { seeds } from "../support/effort.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { serve, Site } from "../support/server.ts";

const libc = openLibc();
const test = await testWith("openat2");
const storageOf = ({ root }) => new Storage(new BaseDir([root], diskAbilities(libc)));
/** After this many ms, a change is sure to get another timestamp. */
const SETTLING = 70;

/** What a client would get. */
async function outcomeOf(result) {
  if (result instanceof Refusal) return { code: result.code };
  const reader = new FileReader(result, "octet");
  await reader.prepare();
  const start = [...reader.read(0, 16)];
  result.release();
  return { path: result.path, size: result.size, start };
}

const NAMES = ["a", "A", "b", "d/a", "d/b", "D/a", "l", "l/a", "l/b", "d", "a/x", "é", ".hidden"];

/** Each changes the tree at `path`, or fails. */
const CHANGES = [
  (path, nth) => Deno.writeFileSync(path, noise(20, nth), { mode: 0o644 }),
  (path, nth) => Deno.writeFileSync(path, noise(50_000, nth), { mode: 0o644 }),
  (path, nth, site) => Deno.renameSync(site.write("new", noise(20, nth)), path),
  (path) => Deno.chmodSync(path, Deno.statSync(path).isFile ? 0o600 : 0o755),
  (path) => Deno.removeSync(path, { recursive: true }),
  (path) => Deno.mkdirSync(path),
  ...["d", "a", "gone", "../outside", "../outside/a", "l"].map((target) => (path) => {
    if (dirname(path).endsWith("root")) Deno.symlinkSync(target, path);
  }),
];

test("whatever is done to the tree, an answer at once is the one that a thread gives", async () => {
  const counts = { files: 0, misses: 0 };
  for (const seed of seeds(6)) {
    using site = new Site({ files: { "d/a": "a" } });
    site.write("outside/a", "secret");
    const [storage, random] = [storageOf(site), seeded(seed)];
    const pick = (choices) => choices[Math.floor(random() * choices.length)];
    const settings = { ...DEFAULTS, ignoreCase: seed % 2 === 0 };
    for (let nth = 0; nth < 50; nth++) {
      const change = () => pick(CHANGES)(`${site.root}/${pick(NAMES)}`, nth, site);
      await Promise.try(change).catch(() => {});
      if (nth % 10 === 0) await delay(SETTLING);
      for (const name of [...NAMES, `new${nth}`, `l/new${nth}`]) {
        const atOnce = storage.openAtOnce(name, settings);
        const expected = await outcomeOf(await storage.open(name, settings));
        if (!atOnce) continue;
        counts[atOnce instanceof Refusal ? "misses" : "files"]++;
        assertEquals(await outcomeOf(atOnce), expected, `seed ${seed}, step ${nth}, ${name}`);
      }
    }
    storage.close();
  }
  assert(counts.files > 100 && counts.misses > 100, JSON.stringify(counts));
});

test("in a large folder, a new miss and another letter case come to need no thread", async () => {
  using site = new Site({ files: { "phones/.keep": "" } });
  for (let nth = 0; nth < 3000; nth++) site.write(`root/phones/SEP${nth}.xml`, `${nth}`);
  Deno.symlinkSync("phones", `${site.root}/link`);
  const storage = storageOf(site);
  const settings = { ...DEFAULTS, ignoreCase: true };
  let asked = 0;
  await until(() => "a listing", () => storage.openAtOnce(`phones/new${asked++}`, DEFAULTS));
  await outcomeOf(await storage.open("LINK/sep1.XML", settings));
  for (const folder of ["phones", "link"]) {
    assertEquals(storage.openAtOnce(`${folder}/unheard-of`, settings).code, 1);
    const { path } = await outcomeOf(storage.openAtOnce(`${folder}/sep2999.XML`, settings));
    assertEquals(path, `${site.root}/phones/SEP2999.xml`);
  }
  storage.close();
});

test("the bound calls reach nothing outside their folder", () => {
  using site = new Site({ files: { inside: "in" } });
  const outside = site.write("outside", "out");
  Deno.symlinkSync("../outside", `${site.root}/relative`);
  Deno.symlinkSync(outside, `${site.root}/absolute`);
  const kernel = KernelCache.of(libc, site.root);
  const stamp = kernel.look("inside");
  assertEquals([...kernel.readFile("inside", stamp)], [...new TextEncoder().encode("in")]);
  for (const name of [outside, "../outside", "relative", "absolute", "inside\0/../../outside"]) {
    Deno.statSync(`${site.root}/relative`);
    assertEquals([typeof kernel.look(name), kernel.realPath(name)], ["string", undefined], name);
  }
  kernel.forget();
});

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  (await testWith(...needs))(`the very next request sees each change (${build})`, async () => {
    await using server = await serve({ program, flags: ["--ignore-case"] });
    const { site } = server;
    const path = `${site.root}/file`;
    const steps = [
      [() => site.write("root/file", "one"), "one"],
      [() => Deno.renameSync(site.write("new", "two"), path), "two"],
      [() => Deno.writeTextFileSync(path, "ten"), "ten"],
      [() => Deno.chmodSync(path, 0o600), 2],
      [() => Deno.removeSync(path), 1],
      [() => site.write("root/FILE", "big"), "big"],
      [() => Deno.symlinkSync(site.write("outside", "secret"), path), 2],
    ];
    for (const [change, expected] of steps) {
      await delay(SETTLING);
      for (let nth = 0; nth < 6; nth++) {
        for (const name of ["file", `no${nth}`]) await server.fetch(name);
      }
      change();
      assertEquals(await server.fetch("file"), expected);
    }
  });
}
