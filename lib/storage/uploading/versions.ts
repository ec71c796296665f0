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

  constructor(base: BaseDir, path: string) {
    this.#base = base;
    this.#path = path;
    this.#folder = join(dirname(path), VERSIONS);
  }

  /** Copies the file, and syncs the copy, unless it is empty or the same as `next`. */
  async keepUnlessSame(next: FileHandle, nextSize: number): Promise<void> {
    const { calls } = this.#base;
    await calls.using(fs.promises.open(native(this.#path), "r"), async (old) => {
      await this.#base.confirm(old, this.#path, "write");
      const stats = await old.stat();
      const same = stats.size === nextSize && await calls.haveSameBytes(old, next, nextSize);
      if (stats.size > 0 && !same) await this.#keep(old, stats);
    });
  }

  async dropAllBut(count: number): Promise<void> {
    for (const { path } of (await this.#list()).slice(0, -count)) {
      await fs.promises.unlink(native(path)).catch(() => {});
    }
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
        const name = `${basename(this.#path)}.${stamp}`;
        await fs.promises.rename(native(draft), native(join(this.#folder, name)));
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
