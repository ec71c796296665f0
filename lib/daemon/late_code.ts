import { keepCode, RUNS_FROM_SOURCE } from "../platform/kept_code.ts";
import { SANDBOX_ENTRY } from "../sandbox/sandbox.ts";

/** Reads all the code that an edit may call for, as the server's user may not be able to. */
export async function readLateCode(): Promise<void> {
  if (!RUNS_FROM_SOURCE) return;
  await Promise.all([
    keepCode(SANDBOX_ENTRY),
    import("./origin_link.ts"),
    import("../observe/page/mod.ts"),
  ]);
}
