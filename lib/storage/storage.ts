import { ErrorCode, Refusal } from "../codec/mod.ts";
import type { Settings } from "../config/mod.ts";
import type { Files } from "../resolver/mod.ts";
import type { BaseDir } from "./base_dir.ts";
import { CachedLookUp, type LocalFile } from "./reading/cached_look_up.ts";
import { ChunkCache } from "./reading/chunk_cache.ts";
import { FilePool } from "./reading/file_pool.ts";
import { sweepLitter } from "./uploading/litter.ts";
import type { OpenFile } from "./reading/open_file.ts";
import { denied, isMissing, notFound, refusalOf, shellWord } from "./refusals.ts";
import { findPlace, type UploadPlace } from "./uploading/upload_place.ts";

const WORLD_READABLE = 0o004;

/** The real disk behind the resolver. */
export class Storage implements Files<LocalFile, UploadPlace> {
  readonly roots: readonly string[];
  readonly cached: CachedLookUp;
  readonly #pool: FilePool;

  constructor(readonly base: BaseDir, readonly cache: ChunkCache = new ChunkCache()) {
    this.roots = base.roots;
    this.#pool = new FilePool(base, cache);
    this.cached = new CachedLookUp(base, this.#pool, cache);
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
    if (settings.ignoreCase && file instanceof Refusal && file.code === ErrorCode.notFound) {
      file = await this.#openOtherCase(name) ?? file;
    }
    return file instanceof Refusal ? file : this.#admit(file, settings);
  }

  /** The same, or undefined if that would have to wait. */
  openAtOnce(name: string, settings: Settings): LocalFile | Refusal | undefined {
    const found = this.canName(name) ? this.cached.open(name, settings.ignoreCase) : "missing";
    if (found === "missing") return notFound(this.base.pathOf(name));
    return found && this.#admit(found, settings);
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

  async #openOtherCase(name: string): Promise<OpenFile | Refusal | undefined> {
    const spelling = await this.base.spellingOf(name);
    if (spelling === undefined || spelling === name) return undefined;
    return await this.#pool.open(this.base.pathOf(spelling));
  }

  #admit<File extends LocalFile>(file: File, settings: Settings): File | Refusal {
    const jam = this.base.turns.jamAt(file.path);
    if (!jam && (!settings.requireWorldReadable || file.mode & WORLD_READABLE)) return file;
    file.release();
    return jam ?? denied(`${file.path} is not world-readable`, `chmod o+r ${shellWord(file.path)}`);
  }
}
