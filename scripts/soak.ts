// deno task soak [FLAGS]: 100,000 downloads, which must leave memory and descriptors flat. FLAGS go
// to the server.
import { delay } from "@std/async/delay";
import type { Load, LoadResult } from "./bench/load.ts";
import { FROM_SOURCE } from "./support/builds.ts";
import { Child } from "./support/child.ts";
import { noise } from "./support/random.ts";
import { Scratch } from "./support/scratch.ts";
import { fail, run, script } from "./support/shell.ts";
import { descriptorsOf, megabytesOf } from "./support/usage.ts";

const ROUNDS = 20;
const PER_ROUND = 5000;
const SIZES = [700, 5000, 20_000, 300_000];
/** Long enough for the server to close idle files. */
const REST = 1200;
/** The heap swings with the collector, so whole halves of the run are compared. */
const GROWTH_ALLOWED = 1.15;

async function soak(): Promise<string | undefined> {
  using site = new Scratch({ "root/file": "", "wvtftpd.conf": "" });
  await using server = new Child([
    ...FROM_SOURCE,
    ...["-c", `${site.path}/wvtftpd.conf`, "--base-dir", `${site.path}/root`],
    ...["--listen", "127.0.0.1", "--port", "0", ...Deno.args],
  ]);
  const port = Number((await server.says(/Listening on port (\d+)/))[1]);
  const memory: number[] = [];
  const descriptors: number[] = [];
  for (let round = 1; round <= ROUNDS; round++) {
    const original = site.write("root/file", noise(SIZES[round % SIZES.length], round));
    const load: Load = {
      port,
      name: "file",
      original,
      clients: 50,
      downloads: PER_ROUND,
      options: { blksize: "8192" },
      warmUp: 0,
    };
    const { failures }: LoadResult = JSON.parse(
      await run(script("scripts/bench/load.ts", JSON.stringify(load))),
    );
    if (failures > 0) return `${failures} downloads failed in round ${round}`;
    await delay(REST);
    server.output = "";
    memory.push(megabytesOf(server.pid, "VmRSS"));
    descriptors.push(descriptorsOf(server.pid));
    console.log(
      `${round * PER_ROUND} transfers: ${memory.at(-1)!.toFixed(0)} MB, ${
        descriptors.at(-1)
      } descriptors`,
    );
  }
  if (descriptors.at(-1)! > descriptors[0]) return "Descriptors grew";
  const [early, late] = [memory.slice(0, ROUNDS / 2), memory.slice(ROUNDS / 2)];
  if (Math.max(...late) > GROWTH_ALLOWED * Math.max(...early)) return "Memory grew";
}

const problem = await soak();
if (problem) fail(problem);
console.log("Memory and descriptors stayed flat");
