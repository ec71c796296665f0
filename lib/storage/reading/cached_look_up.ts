import fs from "node:fs";
import type { KernelCache, Sighting, Stamp } from "../../platform/kernel_cache.ts";
import type { BaseDir } from "../base_dir.ts";
import { isPrivate } from "../paths.ts";
import type { ChunkCache } from "./chunk_cache.ts";
import type { FilePool } from "./file_pool.ts";
import type { OpenFile } from "./open_file.ts";
import { SMALL_FILE, type SmallFile, SmallFiles } from "./small_files.ts";
import { searchSpelling } from "./spelling.ts";

export type LocalFile = OpenFile | SmallFile;

/** Undefined where it would take a thread, or more than "no such file" has to be said. */
type Found = LocalFile | "missing" | undefined;

const { S_IFMT, S_IFREG, S_IFDIR } = fs.constants;
const DOTS = /\/\.\.?(\/|$)/;
/** No file system finds such a name under another spelling than one in its folder's listing. */
const PLAIN_NAME = /^[!-\-0-~][ -~]*$/;

/** Opens files without waiting, as far as the kernel's memory allows. It keeps no answer. */
export class CachedLookUp {
  readonly #base: BaseDir;
  readonly #pool: FilePool;
  readonly #small: SmallFiles;

  constructor(base: BaseDir, pool: FilePool, cache: ChunkCache) {
    this.#base = base;
    this.#pool = pool;
    this.#small = new SmallFiles(cache, base.turns);
  }

  /** The caller must release the file. */
  open(name: string, ignoreCase: boolean): Found {
    const path = this.#base.pathOf(name);
    const kernel = DOTS.test(path) ? undefined : this.#base.kernelCacheAt(path);
    return kernel?.within(() => {
      const found = this.#open(kernel, path);
      return found === "missing" && ignoreCase ? this.#openOtherCase(kernel, name) : found;
    });
  }

  #open(kernel: KernelCache, path: string): Found {
    const seen = look(kernel, path);
    if (seen === "missing") return seen;
    if (seen === "unknown") return this.#isUnlisted(kernel, path) ? "missing" : undefined;
    if (seen !== "link") return this.#lend(kernel, path, seen);
    const real = realPath(kernel, path) ?? inRealFolder(kernel, path);
    return real === undefined || real === path ? undefined : this.#open(kernel, real);
  }

  #lend(kernel: KernelCache, real: string, stamp: Stamp): Found {
    const isServed = (stamp.mode & S_IFMT) === S_IFREG && !isPrivate(real);
    if (!isServed || this.#base.rewrites.pending(stamp)) return undefined;
    const open = this.#pool.share(real, stamp);
    if (open || stamp.size > SMALL_FILE) return open;
    const bytes = kernel.readFile(nameIn(kernel, real), stamp);
    return bytes && this.#small.lend(real, stamp, bytes);
  }

  /** The kernel remembers a miss only once it has waited for it, and each machine has names of its own. */
  #isUnlisted(kernel: KernelCache, path: string): boolean {
    const [folder, name] = split(path);
    const stamp = look(kernel, folder);
    if (typeof stamp === "string" || !PLAIN_NAME.test(name)) return false;
    const { listings } = this.#base;
    const listing = listings.known(folder, stamp);
    if (!listing) listings.onSlowMiss(folder, stamp);
    return listing?.spellingsOf(name).length === 0;
  }

  #openOtherCase(kernel: KernelCache, name: string): Found {
    const search = searchSpelling(name);
    let step = search.next();
    while (!step.done) {
      const folder = realPath(kernel, this.#base.pathOf(step.value));
      const stamp = folder === undefined ? "unknown" : look(kernel, folder);
      if (typeof stamp === "string") return undefined;
      const listing = this.#base.listings.known(folder!, stamp);
      if (!listing && (stamp.mode & S_IFMT) === S_IFDIR) return undefined;
      step = search.next(listing);
    }
    return step.value === undefined ? "missing" : this.#open(kernel, this.#base.pathOf(step.value));
  }
}

function nameIn({ folder }: KernelCache, path: string): string {
  return path.slice(folder === "/" ? 1 : folder.length + 1) || ".";
}

function look(kernel: KernelCache, path: string): Sighting {
  return kernel.look(nameIn(kernel, path));
}

function realPath(kernel: KernelCache, path: string): string | undefined {
  return kernel.realPath(nameIn(kernel, path));
}

/** For a name that is missing from a folder which a link leads to. */
function inRealFolder(kernel: KernelCache, path: string): string | undefined {
  const [folder, name] = split(path);
  const real = realPath(kernel, folder);
  return real === undefined ? undefined : `${real === "/" ? "" : real}/${name}`;
}

function split(path: string): [folder: string, name: string] {
  const slash = path.lastIndexOf("/");
  return [path.slice(0, slash) || "/", path.slice(slash + 1)];
}
