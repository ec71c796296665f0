// Installs what the tests need, runs them, and ends with the counts. Takes --firmware or --fuzz.
import { REAL_CLIENTS } from "./differential/clients.ts";
import { FIRMWARES, HOST_PACKAGES } from "./firmware/firmwares.ts";
import { BUN_BINARY, compileWithBun } from "./support/builds.ts";
import { install } from "./support/debian.ts";
import { NGINX_NEEDS } from "./support/nginx.ts";
import { PEER_LIBRARIES } from "./support/peers.ts";
import { Scratch } from "./support/scratch.ts";
import { exists, fail, ROOT } from "./support/shell.ts";

interface Suite {
  packages: string[];
  args: string[];
  env: Record<string, string>;
  needsBun?: boolean;
}

const QUICK_FIRMWARE = ["U-Boot", "UEFI"];
const packagesFor = (
  names: string[],
): string[] => [...HOST_PACKAGES, ...names.flatMap((name) => FIRMWARES[name].packages)];

const SUITES: Record<string, Suite> = {
  "": {
    packages: [
      ...["curl", "tftp-hpa", "atftp", "busybox", "uniconf-tools", "mandoc", "systemd", "strace"],
      ...["tmux", "git", "libfaketime", "bindfs", "chromium", "lintian", "musl", "g++"],
      ...["acl", "attr", "libevent-2.1-7", ...NGINX_NEEDS, ...packagesFor(QUICK_FIRMWARE)],
      ...[...PEER_LIBRARIES, ...Object.values(REAL_CLIENTS).flatMap(({ packages }) => packages)],
    ],
    args: ["--parallel", "tests"],
    // Many tests mostly wait, so one more runs than there are cores.
    env: { FIRMWARE: QUICK_FIRMWARE.join(","), DENO_JOBS: `${navigator.hardwareConcurrency + 1}` },
    needsBun: true,
  },
  "--firmware": {
    packages: ["systemd", ...NGINX_NEEDS, ...packagesFor(Object.keys(FIRMWARES))],
    args: ["tests/firmware"],
    env: {},
  },
  "--fuzz": {
    packages: [],
    args: [
      "--parallel",
      "tests/codec",
      "tests/scheduler",
      "tests/config/reading_test.ts",
      "tests/config/editing_test.ts",
    ],
    env: {
      FUZZ_EFFORT: Deno.env.get("FUZZ_EFFORT") ?? "20",
      FUZZ_SEED: Deno.env.get("FUZZ_SEED") ?? String(Date.now() % 1e9),
    },
  },
};

const suite = SUITES[Deno.args.join(" ")] ?? fail("Usage: test.ts [--firmware | --fuzz]");
for (const [name, value] of Object.entries(suite.env)) console.log(`${name}=${value}`);
const installing = install([...new Set(suite.packages)]).catch((error: Error) => {
  if (Deno.env.get("CI")) fail(error.message);
  console.log(`${error.message}\nTests that need the missing packages will be skipped.`);
});
if (suite.needsBun) await compileWithBun(BUN_BINARY).catch((error: Error) => fail(error.message));
await installing;

async function runSuite(): Promise<{ success: boolean; cases: string[] }> {
  using scratch = new Scratch();
  const junit = `${scratch.path}/junit.xml`;
  const { success } = await new Deno.Command(Deno.execPath(), {
    args: ["test", "-A", "--no-check", `--junit-path=${junit}`, ...suite.args],
    cwd: ROOT,
    env: suite.env,
    stdin: "null",
  }).spawn().status;
  return {
    success,
    cases: exists(junit) ? scratch.text("junit.xml").split("<testcase ").slice(1) : [],
  };
}

const { success, cases } = await runSuite();
const skipped = cases.filter((text) => text.includes("<skipped")).length;
const broken = cases.filter((text) => /<failure|<error/.test(text)).length;
if (skipped > 0) console.log(`${skipped} skipped; each says why above`);
// A file that fails to load has no test to count.
console.log(
  `${cases.length - skipped - broken} passed, ${Math.max(broken, success ? 0 : 1)} failed`,
);
Deno.exit(success ? 0 : 1);
