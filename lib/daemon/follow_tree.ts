import fs from "node:fs";
import { delay } from "@std/async/delay";
import type { Edits } from "./edits.ts";

const POLL = 1000;
/** Hosts delete what has lain in their temporary folders for days. */
const TOUCH_EVERY = 3_600_000;

/** Keeps the server on what the base dir's path names now, and its own folders from growing old. */
export async function followTree(edits: Edits, statusFolder: string | undefined): Promise<never> {
  for (let touchedAt = -Infinity;; await delay(POLL)) {
    if (performance.now() - touchedAt > TOUCH_EVERY) {
      touchedAt = performance.now();
      const { spool, originCache } = edits.inForce.generation.tree.reach;
      for (const path of [statusFolder, spool, originCache]) {
        if (path) fs.promises.utimes(path, new Date(), new Date()).catch(() => {});
      }
    }
    await edits.followTree();
  }
}
