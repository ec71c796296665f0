import { assertEquals } from "@std/assert";
import { noise } from "../../scripts/support/random.ts";
import { run, script } from "../../scripts/support/shell.ts";
import { serve } from "../support/server.ts";

Deno.test("the benchmark's load generator counts a wrong byte or a wrong length as a failure", async () => {
  const right = noise(100_000);
  const files = {
    right,
    flipped: right.with(77_777, right[77_777] ^ 1),
    short: right.subarray(0, -1),
    long: noise(100_001),
  };
  await using server = await serve({ files });
  const shape = {
    port: server.port,
    original: `${server.site.root}/right`,
    clients: 2,
    downloads: 3,
    options: { blksize: "1468", windowsize: "4" },
    warmUp: 0,
  };
  for (const name of [...Object.keys(files), "missing"]) {
    const { failures } = JSON.parse(
      await run(script("scripts/bench/load.ts", JSON.stringify({ ...shape, name }))),
    );
    assertEquals(failures, name === "right" ? 0 : 3, name);
  }
});
