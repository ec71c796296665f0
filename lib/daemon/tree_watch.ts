import fs from "node:fs";
import { glancer } from "../platform/glance.ts";
import { tryLibc } from "../platform/mod.ts";
import type { Edits } from "./edits.ts";
import { servedPaths } from "./tree.ts";

/** A look that takes another thread wakes an idle server several times, so it is made less often. */
const SLOW_LOOK_EVERY = 900;
/** Hosts delete what has lain in their temporary folders for days. */
const TOUCH_EVERY = 3_600_000;

/** Keeps the server on what the base dir's path names now, and its own folders from growing old. */
export class TreeWatch {
  readonly #edits: Edits;
  readonly #statusFolder: string | undefined;
  readonly #glance: (path: string) => string | undefined;
  /** The last glance that found the folders which are served. */
  #known = "";
  #looking = false;
  #lookedAt = -Infinity;
  #touchedAt = -Infinity;

  constructor(edits: Edits, statusFolder: string | undefined) {
    const libc = tryLibc();
    this.#edits = edits;
    this.#statusFolder = statusFolder;
    this.#glance = libc ? glancer(libc) : () => undefined;
  }

  async poll(): Promise<void> {
    const now = performance.now();
    if (now - this.#touchedAt > TOUCH_EVERY) this.#touchOwnFolders(now);
    const { policy, stamp } = this.#edits.inForce;
    const glances = servedPaths(policy.settings).map(this.#glance);
    const seen = glances.includes(undefined) ? undefined : [stamp, ...glances].join();
    if (seen === this.#known || this.#looking || now - this.#lookedAt < SLOW_LOOK_EVERY) return;
    this.#looking = true;
    this.#lookedAt = now;
    const isServed = await this.#edits.followTree();
    this.#known = isServed && seen || "";
    this.#looking = false;
  }

  #touchOwnFolders(now: number): void {
    this.#touchedAt = now;
    const { spool, originCache } = this.#edits.inForce.generation.tree.reach;
    for (const path of [this.#statusFolder, spool, originCache]) {
      if (path) fs.promises.utimes(path, new Date(), new Date()).catch(() => {});
    }
  }
}
