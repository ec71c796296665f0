import { ErrorCode, Refusal } from "../codec/mod.ts";
import type { Settings } from "../config/mod.ts";
import type { Files } from "../resolver/mod.ts";
import type { BaseDir } from "./base_dir.ts";
import { ChunkCache } from "./reading/chunk_cache.ts";
import { FilePool } from "./reading/file_pool.ts";
import { sweepLitter } from "./uploading/litter.ts";
import type { OpenFile } from "./reading/open_file.ts";
import { denied, isMissing, notFound, refusalOf, shellWord } from "./refusals.ts";
import { findPlace, type UploadPlace } from "./uploading/upload_place.ts";

const WORLD_READABLE = 0o004;
/** A hint at letter case costs a listing of each folder, so a flood of misses gets few. */
const HINTS_PER_SECOND = 30;

/** The real disk behind the resolver. */
export class Storage implements Files<OpenFile, UploadPlace> {
  readonly roots: readonly string[];
  readonly #pool: FilePool;
  #hints = { second: 0, given: 0 };

  constructor(readonly base: BaseDir, readonly cache: ChunkCache = new ChunkCache()) {
    this.roots = base.roots;
    this.#pool = new FilePool(base, cache);
  }

  /** Whether a read is under way. Uploads are left out: their writes lag behind on purpose. */
  get busy(): boolean {
    return this.cache.loading;
  }

  canName(name: string): boolean {
    return this.base.canName(name);
  }

  /** The caller must release the file. */
  async open(name: string, settings: Settings): Promise<OpenFile | Refusal> {
    if (!this.canName(name)) return notFound(this.base.pathOf(name));
    let file = await this.#pool.open(this.base.pathOf(name));
    if (file instanceof Refusal && file.code === ErrorCode.notFound) {
      file = await this.#tryOtherCases(name, settings) ?? file;
    }
    if (file instanceof Refusal) return file;
    const jam = this.base.turns.jamAt(file.path);
    if (!jam && (!settings.requireWorldReadable || file.mode & WORLD_READABLE)) return file;
    file.release();
    return jam ?? denied(`${file.path} is not world-readable`, `chmod o+r ${shellWord(file.path)}`);
  }

  async place(
    name: string,
    settings: Settings,
    clientFolder?: string,
  ): Promise<UploadPlace | Refusal> {
    const { base, base: { writeTurns: turns } } = this;
    const path = base.pathOf(name);
    return turns.jamAt(path) ??
      await turns.run(path, () => findPlace(base, name, { settings, clientFolder }))
        .catch((error: unknown) =>
          settings.hpa && isMissing(error)
            ? notFound(path, "Create its folder")
            : refusalOf(error, "write", path)
        );
  }

  /** Deletes the temporary files that a crash before `startedAt` left, and returns how many. */
  async sweep(startedAt: number, ...folders: string[]): Promise<number> {
    let removed = 0;
    for (const folder of folders.length > 0 ? folders : this.base.writable) {
      removed += await sweepLitter(this.base.calls, folder, startedAt);
    }
    return removed;
  }

  close(): void {
    this.#pool.closeIdle();
  }

  async #tryOtherCases(name: string, settings: Settings): Promise<OpenFile | Refusal | undefined> {
    if (!settings.ignoreCase && (settings.hpa || settings.origin || !this.#mayHint())) {
      return undefined;
    }
    const path = this.base.pathOf(name);
    const spelling = await this.base.turns.run(path, () => this.base.spellingOf(name));
    if (spelling === undefined || spelling === name) return undefined;
    if (settings.ignoreCase) return await this.#pool.open(this.base.pathOf(spelling));
    return notFound(path, `There is ${this.base.pathOf(spelling)}. Set Ignore Case = 1`);
  }

  #mayHint(): boolean {
    const second = Math.floor(performance.now() / 1000);
    if (second !== this.#hints.second) this.#hints = { second, given: 0 };
    return this.#hints.given++ < HINTS_PER_SECOND;
  }
}
