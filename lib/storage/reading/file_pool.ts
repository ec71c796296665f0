import fs from "node:fs";
import { Miss } from "../../codec/miss.ts";
import { Refusal } from "../../codec/mod.ts";
import type { Stamp } from "../../platform/kernel_cache.ts";
import { type BaseDir, native } from "../base_dir.ts";
import type { ChunkCache } from "./chunk_cache.ts";
import { hasSettled } from "./has_settled.ts";
import { OpenFile } from "./open_file.ts";
import { isPrivate } from "../paths.ts";
import { isMissing, notFound, notRegular, refusalOf } from "../refusals.ts";

type Waiter = (result: OpenFile | Refusal) => void;

const { O_RDONLY, O_NONBLOCK, O_NOFOLLOW, O_NOCTTY } = fs.constants;
/** An unused file stays open this long for the next client, and no longer, so a disk can unmount. */
const IDLE_TIME = 1000;
const MAX_IDLE_FILES = 64;
/** For this long after a look-up, the same file at the same path is taken to have the same real path. */
const HOT_TIME = 100;

/** Opens files for reading. Clients of one version share its descriptor and its chunks. */
export class FilePool {
  readonly #base: BaseDir;
  readonly #cache: ChunkCache;
  /** By real path. */
  readonly #shared = new Map<string, OpenFile>();
  readonly #idle = new Set<OpenFile>();
  /** For each path being looked up, those who asked after that look-up began. */
  readonly #queued = new Map<string, Waiter[]>();
  /** By the path that was asked for. */
  readonly #hot = new Map<string, OpenFile>();
  #hotUntil = 0;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(base: BaseDir, cache: ChunkCache) {
    this.#base = base;
    this.#cache = cache;
  }

  /** Requests share a look-up only if it starts after they came, so none gets a stale answer. */
  open(path: string): Promise<OpenFile | Refusal> {
    return new Promise((waiter) => {
      const jam = this.#base.turns.jamAt(path);
      if (jam) return waiter(jam);
      const queued = this.#queued.get(path);
      if (queued) queued.push(waiter);
      else this.#answer(path, [waiter]);
    });
  }

  /** The file, if it is open in the state that the kernel has just shown. */
  share(real: string, stamp: Stamp): OpenFile | undefined {
    const file = this.#shared.get(real);
    return file?.hasStamp(stamp) ? this.#lend(file, 1) : undefined;
  }

  closeIdle(): void {
    clearTimeout(this.#idleTimer);
    this.#idleTimer = undefined;
    for (const file of this.#idle) this.#close(file);
  }

  async #answer(path: string, waiters: Waiter[]): Promise<void> {
    // Lets the other requests of this batch join.
    this.#queued.set(path, waiters);
    await undefined;
    while (waiters.length > 0) {
      const next: Waiter[] = [];
      this.#queued.set(path, next);
      const users = waiters.length;
      const result = await this.#base.turns.run(
        path,
        () => this.#lookUp(path, users).catch((error: unknown) => this.#explain(error, path)),
      );
      for (const waiter of waiters) waiter(result);
      waiters = next;
    }
    this.#queued.delete(path);
  }

  #lend(file: OpenFile, users: number): OpenFile {
    this.#idle.delete(file);
    file.users += users;
    return file;
  }

  async #lookUp(path: string, users: number): Promise<OpenFile> {
    const statting = fs.promises.stat(native(path));
    statting.catch(() => {});
    const hot = performance.now() < this.#hotUntil ? this.#hot.get(path) : undefined;
    if (hot?.isVersion(await statting) && this.#shared.get(hot.path) === hot) {
      return this.#lend(hot, users);
    }
    const real = await this.#base.realPath(path);
    if (isPrivate(real)) throw notFound(path, "The server's own files are never served");
    // The kernel has followed the links by other rules.
    const astray = this.#base.reach.asRoot && real !== path;
    const stats = await (astray ? fs.promises.stat(native(real)) : statting);
    // Before opening, because merely opening a device can set it off.
    if (!stats.isFile()) throw notRegular(path);
    const known = this.#shared.get(real);
    const file = known?.isVersion(stats) ? known : await this.#openAnew(real);
    if (performance.now() > this.#hotUntil) {
      this.#hot.clear();
      this.#hotUntil = performance.now() + HOT_TIME;
    }
    if (!astray) this.#hot.set(path, file);
    return this.#lend(file, users);
  }

  async #openAnew(path: string): Promise<OpenFile> {
    const handle = await fs.promises.open(
      native(path),
      O_RDONLY | O_NONBLOCK | O_NOFOLLOW | O_NOCTTY,
    );
    try {
      // Deno resolves links before it opens, so O_NOFOLLOW proves nothing.
      await this.#base.confirm(handle, path);
      let stats = await handle.stat();
      for (
        let rewrite;
        (rewrite = this.#base.rewrites.pending(stats));
        stats = await handle.stat()
      ) {
        await rewrite;
      }
      if (!stats.isFile()) throw notRegular(path);
      const onIdle = (idle: OpenFile): void => this.#onIdle(idle);
      const file = new OpenFile({
        path,
        handle,
        stats,
        base: this.#base,
        cache: this.#cache,
        onIdle,
      });
      if (hasSettled(stats)) this.#shared.set(path, file);
      else this.#shared.delete(path);
      return file;
    } catch (error) {
      await this.#base.calls.close(handle);
      throw error;
    }
  }

  async #explain(error: unknown, path: string): Promise<Refusal> {
    if (!isMissing(error)) return refusalOf(error, "read", path);
    try {
      const intended = await this.#base.intendedPath(path);
      if (intended === path) return notFound(path);
      const cause = `${path} leads to ${intended}, which does not exist`;
      return new Miss(path, "Create that, or repair the link", cause);
    } catch (worse) {
      return refusalOf(worse, "read", path);
    }
  }

  #onIdle(file: OpenFile): void {
    if (this.#shared.get(file.path) !== file) return file.close();
    this.#idle.add(file);
    if (this.#idle.size > MAX_IDLE_FILES) this.#close(this.#idle.values().next().value!);
    this.#idleTimer ??= setTimeout(() => this.closeIdle(), IDLE_TIME);
  }

  #close(file: OpenFile): void {
    this.#idle.delete(file);
    if (this.#shared.get(file.path) === file) this.#shared.delete(file.path);
    file.close();
  }
}
