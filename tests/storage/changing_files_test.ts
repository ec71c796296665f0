import fs from "node:fs/promises";
import { assertEquals } from "@std/assert";
import { delay } from "@std/async/delay";
import { DEFAULTS } from "../../lib/config/mod.ts";
import { ChunkCache } from "../../lib/storage/reading/chunk_cache.ts";
import { BaseDir, FileReader, GrowingFile, Storage } from "../../lib/storage/mod.ts";
import { noise, seeded } from "../../scripts/support/random.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { run } from "../../scripts/support/shell.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { assertSameBytes } from "../support/same_bytes.ts";
import { serve } from "../support/server.ts";

const [OLD, NEW] = [noise(2e6, 1), noise(2e6, 2)];

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  const test = await testWith(...needs);
  const getWhile = (server, change) => {
    const path = server.site.write("root/file", OLD);
    return server.get("file", {
      options: { blksize: 8192 },
      onBlock: (block) => block === 3 && change(path),
    });
  };

  test(`a file replaced or deleted during a download finishes as it was opened (${build})`, async () => {
    await using server = await serve({
      program,
      flags: ["--no-readonly", "--overwrite-existing-file"],
    });
    for (
      const change of [
        (path) => Deno.rename(server.site.write("new", NEW), path),
        (path) => Deno.remove(path),
        () => server.put("file", "upload"),
      ]
    ) {
      assertSameBytes((await getWhile(server, change)).bytes, OLD);
    }
  });

  test(`a change to a file's mode, owner or attributes disturbs no download (${build})`, async () => {
    await using server = await serve({ program });
    for (
      const change of [
        (path) => Deno.chmod(path, 0o664),
        (path) => Deno.chmod(path, 0o664),
        (path) => Deno.chown(path, Deno.uid(), Deno.gid()),
        (path) => run(["touch", "-a", path]),
      ]
    ) {
      const late = (path) => delay(20).then(() => change(path));
      assertSameBytes((await getWhile(server, late)).bytes, OLD);
    }
  });

  test(`a file changed in place during a download ends in an error (${build})`, async () => {
    await using server = await serve({ program });
    async function likeCpP(path) {
      await delay(20);
      const { site } = server;
      await run(["touch", "--reference", path, site.write("new", NEW, 0o664)]);
      await run(["cp", "-p", `${site.path}/new`, path]);
    }
    for (
      const change of [
        (path) => Deno.truncate(path, 1e6),
        (path) => delay(20).then(() => Deno.writeFile(path, NEW)),
        likeCpP,
        (path) => Deno.link(path, `${path}.old`).then(() => likeCpP(path)),
        (path) => likeCpP(path).then(() => Deno.chmod(path, 0o644)),
      ]
    ) {
      assertEquals((await getWhile(server, change)).message, "File changed during transfer");
    }
  });

  test(`so does one behind a link, where no exact ctime can be had (${build})`, async () => {
    using far = new Scratch({ file: OLD, new: NEW });
    const path = `${far.path}/file`;
    await using server = await serve({ program, flags: ["--allow-links-to", far.path] });
    Deno.symlinkSync(path, `${server.site.root}/file`);
    await run(["touch", "--date", "2020-01-01", path, `${far.path}/new`]);
    const onBlock = (block) => block === 3 && run(["cp", "-p", `${far.path}/new`, path]);
    const { message } = await server.get("file", { options: { blksize: 8192 }, onBlock });
    assertEquals(message, "File changed during transfer");
  });

  test(`a file rewritten between downloads is never served stale (${build})`, async () => {
    await using server = await serve({ program, files: { file: "000" } });
    // Only a file this old is kept for the next client.
    await delay(2100);
    for (let version = 100; version < 130; version++) {
      await server.fetch("file");
      Deno.utimeSync(server.site.write("root/file", `${version}`), 1000, 1000);
      assertEquals(await server.fetch("file"), `${version}`);
    }
  });
}

async function readFrom(reader, offset, length) {
  for (;;) {
    const bytes = reader.read(offset, length);
    if (bytes) return bytes.slice();
    assertEquals(await new Promise((resolve) => reader.onReady = resolve), undefined);
  }
}

Deno.test("readers that share a cache too small for them still get the right bytes", async () => {
  using folder = new Scratch({ file: OLD });
  const cache = new ChunkCache(512 * 1024);
  const storage = new Storage(new BaseDir([folder.path], {}), cache);
  const files = await Promise.all(Array.from({ length: 6 }, () => storage.open("file", DEFAULTS)));
  await Promise.all(files.map(async (file, seed) => {
    const [reader, random, size] = [
      new FileReader(file, "octet"),
      seeded(seed),
      1468 + 9000 * seed,
    ];
    for (
      let block = 0;
      block * size <= OLD.length;
      block = Math.max(0, block + (random() < 0.05 ? -9 : 1))
    ) {
      assertSameBytes(
        await readFrom(reader, block * size, size),
        OLD.subarray(block * size, (block + 1) * size),
      );
      assertEquals(cache.used <= 512 * 1024, true);
    }
    file.release();
  }));
  storage.close();
});

Deno.test("a read ahead shows at once, so that the serving loop does not block and delay it", async () => {
  using folder = new Scratch({ file: OLD });
  const storage = new Storage(new BaseDir([folder.path], {}));
  await using handle = await fs.open(`${folder.path}/file`);
  const growing = new GrowingFile({
    name: "file",
    version: "1",
    opening: Promise.resolve(handle),
    cache: storage.cache,
    turns: storage.base.turns,
    onIdle() {},
  });
  growing.grow(OLD.length);
  const local = await storage.open("file", DEFAULTS);
  for (const file of [local, growing]) {
    const reader = new FileReader(file, "octet");
    await reader.prepare();
    assertEquals(storage.busy, false);
    reader.read(0, 512);
    assertEquals(storage.busy, true);
    await file.chunk("octet", 1).loaded;
  }
  local.release();
  storage.close();
});
