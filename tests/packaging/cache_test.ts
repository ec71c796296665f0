// A fresh machine's cache is filled by test files that run side by side.
import { assertEquals, assertRejects } from "@std/assert";
import { makeOnce } from "../../scripts/support/cache.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { exists, ROOT, run } from "../../scripts/support/shell.ts";

Deno.test("of several processes that need one folder, one fills it and all find it whole", async () => {
  using scratch = new Scratch();
  const program = `import { makeOnce } from "${ROOT}/scripts/support/cache.ts";
    await makeOnce("made", async (draft) => {
      Deno.writeTextFileSync("fills", "x", { append: true });
      await new Promise((resolve) => setTimeout(resolve, 300));
      Deno.writeTextFileSync(draft + "/file", "whole");
    });
    console.log(Deno.readTextFileSync("made/file"));`;
  const command = [Deno.execPath(), "eval", "--config", `${ROOT}/deno.json`, program];
  const found = await Promise.all([1, 2, 3].map(() => run(command, { cwd: scratch.path })));
  assertEquals([scratch.text("fills"), ...found], ["x", "whole\n", "whole\n", "whole\n"]);
});

Deno.test("a folder that could not be filled is absent, and the next try starts clean", async () => {
  using scratch = new Scratch();
  const folder = `${scratch.path}/made`;
  const failing = (draft) => run(["sh", "-c", "touch half; false"], { cwd: draft });
  await assertRejects(() => makeOnce(folder, failing), Error, "status 1");
  assertEquals(exists(folder), false);
  await makeOnce(folder, (draft) => run(["touch", "file"], { cwd: draft }));
  assertEquals([...Deno.readDirSync(folder)].map(({ name }) => name), ["file"]);
});
