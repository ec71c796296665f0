import { dirname } from "@std/path";
import { DENO_FLAGS } from "../../lib/platform/deno_flags.ts";
import { CACHE } from "./cache.ts";
import { attempt, type Finished, ROOT, run } from "./shell.ts";

/** The smallest release with no known fault that touches us. `scripts/bench/README.md` has the reason. */
const BUN = "bun@1.4.4";
export const BUN_TARGETS = ["x64", "arm64", "x64-musl", "arm64-musl"];
export const DEFAULT_OUTPUT = `${ROOT}/dist/wvtftpd`;
/** The build that the tests and the benchmark make for themselves. */
export const BUN_BINARY = `${CACHE}/bun/wvtftpd`;
/** `deno task start`, without the task runner between us and the server. */
export const FROM_SOURCE: string[] = [
  Deno.execPath(),
  "run",
  ...DENO_FLAGS,
  "--config",
  `${ROOT}/deno.json`,
  `${ROOT}/main.ts`,
];

export function compileWithDeno(
  output: string,
  extra: string[] = [],
  env?: Record<string, string>,
): Promise<Finished> {
  const flags = [
    ...DENO_FLAGS.filter((flag) => flag !== "--quiet"),
    // The binary would load compiled code from a file in /tmp, whoever put it there.
    "--no-code-cache",
    "--exclude-unused-npm",
    "--include",
    "lib/sandbox/entry.ts",
  ];
  return attempt([Deno.execPath(), "compile", ...flags, "--output", output, ...extra, "main.ts"], {
    cwd: ROOT,
    env,
  });
}

export function lacksBaseBinary({ code, stderr }: Finished): boolean {
  return code !== 0 && /denort|dl\.deno\.land/.test(stderr);
}

/** With Deno, or with Bun where Deno's base binary cannot be had. */
export async function compileWithEither(output: string): Promise<void> {
  await Deno.mkdir(dirname(output), { recursive: true });
  const result = await compileWithDeno(output);
  if (lacksBaseBinary(result)) {
    console.log("Cannot download denort for deno compile, so this is the Bun build.");
    await compileWithBun(output);
  } else if (result.code !== 0) throw new Error(result.stderr);
}

/** Deno bundles first, because Bun does not read the import map. */
export async function compileWithBun(
  output: string,
  target?: string,
  source = ROOT,
): Promise<void> {
  await Deno.mkdir(CACHE, { recursive: true });
  await Deno.mkdir(dirname(output), { recursive: true });
  const folder = await Deno.makeTempDir({ dir: CACHE });
  try {
    await run([
      Deno.execPath(),
      "bundle",
      "--quiet",
      // What a start does not use is then not even parsed.
      ...["--code-splitting", "--outdir", folder],
      "lib/cli/bun_main.ts",
    ], { cwd: source });
    await run([
      ...[
        "npx",
        "-y",
        BUN,
        "build",
        "--compile",
        "--splitting",
        "bun_main.js",
        "--outfile",
        output,
      ],
      // A daemon must not take settings from files that lie in the folder it starts in.
      ...["--no-compile-autoload-dotenv", "--no-compile-autoload-bunfig"],
      ...["--no-compile-autoload-tsconfig", "--no-compile-autoload-package-json"],
      "--compile-exec-argv=--smol",
      ...(target ? [`--target=bun-linux-${target}`] : []),
    ], { cwd: folder });
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}
