import { assertEquals } from "@std/assert";
import { noise } from "../../scripts/support/random.ts";
import { run } from "../../scripts/support/shell.ts";
import { testWith } from "../support/needs.ts";
import { serve } from "../support/server.ts";

(await testWith("curl"))("a file above 4 GiB arrives whole", async () => {
  await using server = await serve({
    files: { huge: noise(100_000) },
    flags: ["--transport", "linux"],
  });
  const path = `${server.site.root}/huge`;
  {
    // The rest is a hole, so it takes no room on the disk.
    using file = Deno.openSync(path, { write: true });
    for (const offset of [2 ** 31, 2 ** 32]) {
      file.seekSync(offset - 100_000, Deno.SeekMode.Start);
      file.writeSync(noise(5_000_000, offset / 2 ** 30));
    }
  }
  await run([
    "sh",
    "-c",
    `curl -sS --noproxy '*' --tftp-blksize 65464 tftp://127.0.0.1:${server.port}/huge | cmp - ${path}`,
  ]);
  assertEquals((await server.logged({ outcome: "ok" })).bytes, 2 ** 32 + 4_900_000);
});
