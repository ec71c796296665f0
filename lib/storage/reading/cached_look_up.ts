import fs from "node:fs";
import type { KernelCache, Sighting, Stamp } from "../../platform/kernel_cache.ts";
import type { BaseDir } from "../base_dir.ts";
import { isPrivate, isWithin } from "../paths.ts";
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

/** Opens files without waiting, as far as the kernel's memory allows. */
export class CachedLookUp {
  readonly #base: BaseDir;
  readonly #pool: FilePool;
  readonly #small: SmallFiles;
  #inBatch = false;

  constructor(base: BaseDir, pool: FilePool, cache: ChunkCache) {
    this.#base = base;
    this.#pool = pool;
    this.#small = new SmallFiles(cache, base.turns);
  }

  /** The caller must release the file. */
  open(name: string, ignoreCase: boolean): Found {
    const path = this.#base.pathOf(name);
    const kernel = DOTS.test(path) ? undefined : this.#base.kernelCacheAt(path);
    if (!kernel) return undefined;
    try {
      const found = this.#open(kernel, path, ignoreCase);
      return found === "missing" && ignoreCase ? this.#openOtherCase(kernel, name) : found;
    } finally {
      if (!this.#inBatch) kernel.forget();
    }
  }

  /** Requests that were read together may share answers, as each is from after they all came. */
  beginBatch(): void {
    this.endBatch();
    this.#inBatch = true;
  }

  endBatch(): void {
    if (this.#inBatch) { for (const kernel of this.#base.kernelCaches) kernel.forget(); }
    this.#inBatch = false;
  }

  #open(kernel: KernelCache, path: string, ignoreCase = false): Found {
    const [folder, name] = split(path);
    const folderStamp = isWithin(kernel.folder, folder) ? look(kernel, folder) : "unknown";
    const isFolder = typeof folderStamp === "object";
    // The kernel knows a miss only once it has waited for it, and each machine has names of its own.
    const listing = isFolder ? this.#base.listings.known(folder, folderStamp) : undefined;
    if (listing?.lacks(name, ignoreCase ? "as spelled" : "in any case")) return "missing";
    const seen = look(kernel, path);
    if (seen === "unknown" && isFolder && !listing) {
      this.#base.listings.onSlowMiss(folder, folderStamp);
    }
    if (seen === "unknown") return undefined;
    if (seen === "missing") return seen;
    if (seen !== "link") return this.#lend(kernel, path, seen);
    const real = realPath(kernel, path) ?? inRealFolder(kernel, path);
    return real === undefined || real === path ? undefined : this.#open(kernel, real, ignoreCase);
  }

  #lend(kernel: KernelCache, real: string, stamp: Stamp): Found {
    const isServed = (stamp.mode & S_IFMT) === S_IFREG && !isPrivate(real);
    if (!isServed || this.#base.rewrites.pending(stamp)) return undefined;
    const open = this.#small.share(real, stamp) ?? this.#pool.share(real, stamp);
    if (open || stamp.size > SMALL_FILE) return open;
    const bytes = kernel.readFile(nameIn(kernel, real), stamp);
    return bytes && this.#small.lend(real, stamp, bytes);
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
