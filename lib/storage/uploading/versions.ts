import fs from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { basename, dirname, join } from "@std/path";
import { errorCode } from "../../system/mod.ts";
import type { BaseDir } from "../base_dir.ts";
import { native, temporaryIn, VERSIONS } from "../paths.ts";

/** A version's name is the file's, a dot and this. It sorts by time, and FAT can hold it. */
const STAMP = /^(\d{4}-\d\d-\d\dT\d\d)(\d\d)(\d\d\.\d{3}Z)$/;
export const LONGEST_VERSIONED_NAME = 255 - ".2000-01-01T000000.000Z".length;

/** The kept versions of one file, in a folder beside it. */
export class Versions {
  readonly #base: BaseDir;
  readonly #path: string;
  readonly #folder: string;
  #justKept: string | undefined;

  constructor(base: BaseDir, path: string) {
    this.#base = base;
    this.#path = path;
    this.#folder = join(dirname(path), VERSIONS);
  }

  /**
   * Copies the file, and syncs the copy, unless it is empty or the same as `next`. Nor is it kept twice
   * in a row, as it would be after a replacement that was cut short.
   */
  keepUnlessSame(next: FileHandle, nextSize: number): Promise<void> {
    return this.#withFile(async (old, stats) => {
      const same = stats.size === nextSize &&
        await this.#base.calls.haveSameBytes(old, next, nextSize);
      if (stats.size === 0 || same) return;
      const newest = (await this.#list()).at(-1);
      if (!newest || !await this.#isCopy(newest.path, old)) await this.#keep(old, stats);
    });
  }

  /** After a replacement has failed: drops the version that was just kept, if the file is unharmed. */
  takeBack(): Promise<void> {
    return this.#withFile(async (file) => {
      const kept = this.#justKept;
      if (kept && await this.#isCopy(kept, file)) await fs.promises.unlink(native(kept));
    });
  }

  async dropAllBut(count: number): Promise<void> {
    for (const { path } of (await this.#list()).slice(0, -count)) {
      await fs.promises.unlink(native(path)).catch(() => {});
    }
  }

  #withFile(work: (file: FileHandle, stats: fs.Stats) => Promise<void>): Promise<void> {
    return this.#base.calls.using(fs.promises.open(native(this.#path), "r"), async (file) => {
      await this.#base.confirm(file, this.#path, "write");
      await work(file, await file.stat());
    });
  }

  async #isCopy(version: string, file: FileHandle): Promise<boolean> {
    const { calls } = this.#base;
    const [stats, { size }] = [
      await fs.promises.lstat(native(version)).catch(() => undefined),
      await file.stat(),
    ];
    if (!stats?.isFile() || stats.size !== size) return false;
    const opening = fs.promises.open(native(version), "r");
    return await calls.using(opening, (copy) => calls.haveSameBytes(copy, file, size)).catch(() =>
      false
    );
  }

  async #keep(old: FileHandle, stats: fs.Stats): Promise<void> {
    const { calls } = this.#base;
    await fs.promises.mkdir(native(this.#folder), 0o755).then(
      () => calls.syncFolder(dirname(this.#folder)),
      (error) => errorCode(error) === "EEXIST" || Promise.reject(error),
    );
    // A clock that was set back must not make this the oldest.
    const time = Math.max(Math.floor(stats.mtimeMs), ((await this.#list()).at(-1)?.time ?? 0) + 1);
    const stamp = new Date(time).toISOString().replaceAll(":", "");
    const draft = temporaryIn(this.#folder);
    try {
      await calls.using(fs.promises.open(native(draft), "wx", 0o600), async (copy) => {
        await this.#base.confirm(copy, draft, "write");
        await calls.tryLock(copy);
        await calls.copy(old, copy, [0, stats.size]);
        await copy.chmod(stats.mode & 0o644 | 0o400);
        await copy.sync();
        const version = join(this.#folder, `${basename(this.#path)}.${stamp}`);
        await fs.promises.rename(native(draft), native(version));
        this.#justKept = version;
      });
    } catch (error) {
      await fs.promises.unlink(native(draft)).catch(() => {});
      throw error;
    }
    await calls.syncFolder(this.#folder);
  }

  /** Oldest first. */
  async #list(): Promise<{ path: string; time: number }[]> {
    const prefix = `${basename(this.#path)}.`;
    const names = await fs.promises.readdir(native(this.#folder)).catch(() => [] as string[]);
    return names
      .filter((name) => name.startsWith(prefix) && STAMP.test(name.slice(prefix.length)))
      .sort()
      .map((name) => ({
        path: join(this.#folder, name),
        time: Date.parse(name.slice(prefix.length).replace(STAMP, "$1:$2:$3")) || 0,
      }));
  }
}
