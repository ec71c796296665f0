// Test files run side by side, and any of them may be the first to need something.
import { dirname } from "@std/path";
import { exists, ROOT, run } from "./shell.ts";

/** Downloads and build products that are worth keeping between runs. */
export const CACHE = `${ROOT}/.cache`;

/** Runs `job` while no other thread or process does so with the same lock file. */
export async function exclusively<T>(lockFile: string, job: () => Promise<T>): Promise<T> {
  await Deno.mkdir(dirname(lockFile), { recursive: true });
  using lock = await Deno.open(lockFile, { create: true, write: true });
  await lock.lock(true);
  return await job();
}

/** Has `fill` make a folder's contents, unless it exists. It appears whole or not at all. */
export async function makeOnce(
  folder: string,
  fill: (draft: string) => Promise<unknown>,
): Promise<void> {
  await exclusively(`${folder}.lock`, async () => {
    if (exists(folder)) return;
    const draft = `${folder}.draft`;
    await run(["rm", "-rf", "--one-file-system", draft]);
    await Deno.mkdir(draft);
    await fill(draft);
    await Deno.rename(draft, folder);
  });
}
