// deno task compile:bun [--target TARGET] [--output FILE]
import { parseArgs } from "@std/cli/parse-args";
import { resolve } from "@std/path";
import { BUN_TARGETS, compileWithBun, DEFAULT_OUTPUT } from "./support/builds.ts";
import { fail } from "./support/shell.ts";

const usage = `Usage: deno task compile:bun [--target ${BUN_TARGETS.join("|")}] [--output FILE]`;
const flags = parseArgs(Deno.args, {
  string: ["target", "output"],
  unknown: (arg) => fail(`Unknown argument ${arg}. ${usage}`),
});
const target = (flags.target as string | undefined)?.replace(/^(bun-)?linux-/, "");
if (target !== undefined && !BUN_TARGETS.includes(target)) {
  fail(`Unknown target ${target}. ${usage}`);
}
const output = resolve(String(flags.output ?? DEFAULT_OUTPUT));
await compileWithBun(output, target).catch((error: Error) => fail(error.message));
console.log(`Built ${output}`);
