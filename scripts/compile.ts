// deno task compile [--target TRIPLE] [--output FILE]
import { parseArgs } from "@std/cli/parse-args";
import { compileWithDeno, DEFAULT_OUTPUT, lacksBaseBinary } from "./support/builds.ts";
import { fail } from "./support/shell.ts";

const flags = parseArgs(Deno.args, {
  string: ["target", "output"],
  unknown: (arg) =>
    fail(`Unknown argument ${arg}. Usage: deno task compile [--target TRIPLE] [--output FILE]`),
});
const output = String(flags.output ?? DEFAULT_OUTPUT);
const result = await compileWithDeno(
  output,
  flags.target ? ["--target", String(flags.target)] : [],
);
if (lacksBaseBinary(result)) {
  fail(
    "Cannot download denort, the base binary that deno compile needs. Use `deno task compile:bun`, which needs only npm.",
  );
}
if (result.code !== 0) fail(result.stderr.trim());
console.log(`Built ${output}`);
