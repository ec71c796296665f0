import { tmpdir } from "node:os";
import { KernelCache } from "../../lib/platform/kernel_cache.ts";
import { openLibc } from "../../lib/platform/mod.ts";
import { BUN_BINARY, FROM_SOURCE } from "../../scripts/support/builds.ts";
import { isInstalled } from "../../scripts/support/debian.ts";
import { canMakeNamespaces } from "../../scripts/support/namespace.ts";
import { exists, ROOT } from "../../scripts/support/shell.ts";

export const BUILDS = {
  Deno: { program: FROM_SOURCE, needs: [] },
  Bun: { program: [BUN_BINARY], needs: ["the Bun build"] },
};

/** Each build with each transport. */
export const VARIANTS = Object.entries(BUILDS).flatMap(([build, { program, needs }]) =>
  ["portable", "auto"].map((transport) => (
    { label: `${build}, ${transport}`, program, needs, flags: ["--transport", transport] }
  ))
);

const CHECKS = {
  "root": () => Deno.uid() === 0,
  "namespaces": canMakeNamespaces,
  "a git checkout": async () => exists(`${ROOT}/.git`) && await isInstalled("git"),
  "openat2": () => KernelCache.of(openLibc(), Deno.realPathSync(tmpdir())) !== undefined,
  "x86-64": () => Deno.build.arch === "x86_64",
  "/dev/fuse": () => exists("/dev/fuse"),
  "the Bun build": () => exists(BUN_BINARY),
};
const known = new Map();

/**
 * Gives a `Deno.test` that skips, and says why, unless this machine has all of `needs`: the keys
 * above, or Debian packages.
 */
export async function testWith(...needs) {
  const missing = [];
  for (const need of needs) {
    if (!known.has(need)) known.set(need, await (CHECKS[need] ?? isInstalled)(need));
    if (!known.get(need)) missing.push(need);
  }
  if (missing.length === 0) return Deno.test;
  return (name, fn) =>
    Deno.test({ name: `${name} (skipped: needs ${missing.join(", ")})`, ignore: true, fn });
}
