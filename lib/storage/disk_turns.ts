import { Deferral } from "../codec/mod.ts";
import { Semaphore } from "../system/semaphore.ts";

/** The runtimes have 32 threads for the disk, and a look-up takes two. */
const AT_ONCE = 6;
/** Work that has taken this many ms counts as stuck. */
export const DISK_PATIENCE = 3000;

interface Lane {
  turns: Semaphore;
  running: Set<{ path: string; since: number }>;
}

/**
 * Work on the disk takes turns within each top-level folder. So a mount that hangs holds a few
 * threads, and files in other folders are served as ever.
 */
export class DiskTurns {
  readonly #root: string;
  readonly #lanes = new Map<string, Lane>();

  constructor(root: string) {
    this.#root = root;
  }

  async run<T>(path: string, work: () => Promise<T>): Promise<T> {
    const key = this.#keyOf(path);
    let lane = this.#lanes.get(key);
    if (!lane) this.#lanes.set(key, lane = { turns: new Semaphore(AT_ONCE), running: new Set() });
    const turn = lane.turns.acquire();
    if (turn) await turn;
    const task = { path, since: performance.now() };
    lane.running.add(task);
    try {
      return await work();
    } finally {
      lane.running.delete(task);
      lane.turns.release();
      if (lane.turns.taken === 0) this.#lanes.delete(key);
    }
  }

  /** Set if more work on `path` would only queue behind some that is stuck, and fill memory. */
  jamAt(path: string): Deferral | undefined {
    const lane = this.#lanes.size > 0 ? this.#lanes.get(this.#keyOf(path)) : undefined;
    if (!lane) return;
    const long = performance.now() - DISK_PATIENCE;
    let stuck = 0;
    for (const task of lane.running) {
      if (task.since < long) {
        stuck += task.path === path ? AT_ONCE : 1;
      }
    }
    if (stuck < AT_ONCE) return;
    return new Deferral(`the disk does not answer for ${path}`, "Check the mount that it is on");
  }

  #keyOf(path: string): string {
    return path.slice(0, Math.max(0, path.indexOf("/", this.#root.length + 1)));
  }
}
