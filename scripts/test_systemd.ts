// deno task test:systemd [--packages DIR] [--filter TEXT]: tests the packages under real systemd.
import { parseArgs } from "@std/cli/parse-args";
import { resolve } from "@std/path";
import { install } from "./support/debian.ts";
import { MACHINE_NEEDS, makeImage } from "./support/machine.ts";
import { Scratch } from "./support/scratch.ts";
import { fail, ROOT, run, script } from "./support/shell.ts";

/** Their names lack `_test`, which keeps them out of `deno task test`. */
const FILES = ["packages", "service", "hardening"].map((name) => `tests/systemd/${name}.ts`);

const flags = parseArgs(Deno.args, {
  string: ["packages", "filter"],
  unknown: (arg) =>
    fail(`Unknown argument ${arg}. Usage: deno task test:systemd [--packages DIR] [--filter TEXT]`),
});
if (Deno.uid() !== 0) fail("This boots containers, so it must run as root.");

async function testPackages(): Promise<boolean> {
  await install([...MACHINE_NEEDS, "lintian"]);
  await makeImage();
  using scratch = new Scratch();
  if (!flags.packages) await run(script("scripts/package/main.ts", "--output", scratch.path));
  const filter = flags.filter ? ["--filter", String(flags.filter)] : [];
  const { success } = await new Deno.Command(Deno.execPath(), {
    args: ["test", "-A", "--no-check", "--parallel", ...filter, ...FILES],
    cwd: ROOT,
    env: { PACKAGES: resolve(String(flags.packages ?? scratch.path)) },
    stdin: "null",
  }).spawn().status;
  return success;
}

Deno.exit(await testPackages().catch((error: Error) => fail(error.message)) ? 0 : 1);
