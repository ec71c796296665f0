// The entry point of the Bun build, whose one binary is both the command and its sandbox.
import process from "node:process";
import { run } from "../cli/mod.ts";
import { bun } from "../transport/runtime.ts";
import { CONFINE, runBunSandbox, SERVE } from "./bun_sandbox.ts";

const args = process.argv.slice(2);
if (args[0] === CONFINE || args[0] === SERVE) runBunSandbox(bun!, args[0], args[1]);
else run(args).then(process.exit);
