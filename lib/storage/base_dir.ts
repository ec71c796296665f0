import fs from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { basename, dirname, join, resolve } from "@std/path";
import { hasRawBytes, textFromBytes } from "../codec/mod.ts";
import type { KernelCache } from "../platform/kernel_cache.ts";
import { barredBecause, type DiskAbilities } from "../platform/mod.ts";
import { describeError, UserError } from "../system/mod.ts";
import { DiskTurns } from "./disk_turns.ts";
import { FileCalls } from "./file_calls.ts";
import { isWithin, MAX_LINKS, native, resolveUnder } from "./paths.ts";
import { Listings } from "./reading/listings.ts";
import { searchSpelling } from "./reading/spelling.ts";
import { isMissing, leadsOut } from "./refusals.ts";
import { Rewrites } from "./rewrites.ts";

export { type DiskAbilities, native };

/** How the served tree departs from one plain folder. All are real paths. */
export interface Reach {
  /** Folders that links may lead to, for reading. */
  linksTo?: string[];
  /** If set, only these parts of the base dir are served. */
  within?: string[];
  /** Links and `..` are read as if the base dir were the root. */
  asRoot?: boolean;
  /** A private folder for uploads whose own folder cannot be written. */
  spool?: string;
  /** The origin's files, which are opened only as the supervisor names them. */
  originCache?: string;
}

export type Use = "read" | "write";

async function realPathOf(path: string): Promise<string> {
  if (!hasRawBytes(path)) return await fs.promises.realpath(path);
  return textFromBytes(await fs.promises.realpath(native(path), { encoding: "buffer" }));
}

/** The real path of the base dir, then the path as given if that differs. */
export function findRoots(
  dir: string,
  wayOut = "Create it, or choose another --base-dir.",
): string[] {
  const cannot = (why: string): UserError => new UserError(`Cannot serve ${dir}: ${why}`);
  let real = resolve(dir);
  try {
    if (!barredBecause(real)) real = fs.realpathSync(dir);
    if (!barredBecause(real) && fs.statSync(real).isDirectory()) {
      return [...new Set([real, resolve(dir)])];
    }
  } catch (error) {
    throw cannot(`${describeError(error)}. ${wayOut}`);
  }
  throw cannot(`${barredBecause(real) ?? "it is not a directory. Choose another --base-dir"}.`);
}

/** Keeps paths inside the base dir. Deno's permissions follow symlinks, so this check is ours. */
export class BaseDir {
  readonly path: string;
  readonly turns: DiskTurns;
  /** Apart, so that uploads that wait for a sync keep no download waiting. */
  readonly writeTurns: DiskTurns;
  readonly calls: FileCalls;
  readonly rewrites: Rewrites;
  readonly listings: Listings;
  readonly kernelCaches: readonly KernelCache[];
  readonly #abilities: DiskAbilities;
  readonly #zones: Record<Use, string[]>;

  constructor(
    readonly roots: readonly string[],
    abilities: DiskAbilities,
    readonly reach: Reach = {},
  ) {
    this.path = roots[0];
    this.turns = new DiskTurns(this.path);
    this.writeTurns = new DiskTurns(this.path);
    this.calls = new FileCalls(abilities, reach.spool);
    this.rewrites = new Rewrites(this.calls);
    this.#abilities = abilities;
    const write = reach.within ?? [this.path];
    this.#zones = { write, read: [...write, ...reach.linksTo ?? []] };
    this.kernelCaches = write.flatMap((folder) => abilities.kernelCacheOf?.(folder) ?? []);
    this.listings = new Listings(this, abilities.namesIn);
  }

  /** The folders that uploads may go to. */
  get writable(): readonly string[] {
    return this.#zones.write;
  }

  canName(name: string): boolean {
    return this.#abilities.rawNames || !hasRawBytes(name);
  }

  pathOf(name: string): string {
    return this.path === "/" ? `/${name}` : `${this.path}/${name}`;
  }

  /** The path with all symlinks followed. Throws a refusal if it leads out. */
  async realPath(path: string, use: Use = "read"): Promise<string> {
    const real = await (this.reach.asRoot ? resolveUnder(this.path, path) : realPathOf(path));
    if (!this.#allows(real, use)) throw leadsOut(path, use);
    return real;
  }

  /**
   * Like `realPath`, for a path whose end may not exist. A dangling link that points out is refused
   * like any other, so clients cannot learn what exists outside.
   */
  async intendedPath(path: string, links = 0, use: Use = "read"): Promise<string> {
    if (this.reach.asRoot) return await resolveUnder(this.path, path, "may be missing");
    try {
      return await this.realPath(path, use);
    } catch (error) {
      if (!isMissing(error) || this.#zones[use].includes(path) || links > MAX_LINKS) throw error;
    }
    const folder = await this.intendedPath(dirname(path), links, use);
    const entry = join(folder, basename(path));
    const link = await fs.promises.readlink(native(entry)).catch(() => undefined);
    if (link === undefined) return entry;
    let target = resolve(folder, link);
    const root = this.roots.find((candidate) => isWithin(candidate, target));
    if (root !== undefined) target = join(this.path, target.slice(root.length));
    if (!this.#allows(target, use)) throw leadsOut(path, use);
    return await this.intendedPath(target, links + 1, use);
  }

  /** Throws a refusal if a link was swapped in between checking `real` and opening it. */
  async confirm(handle: FileHandle, real: string, use: Use = "read"): Promise<void> {
    const actual = this.#abilities.pathOfDescriptor?.(handle.fd);
    if (actual !== undefined) {
      if (this.#allows(actual, use)) return;
      throw leadsOut(real, use);
    }
    const opened = await handle.stat();
    const named = await fs.promises.stat(native(await this.realPath(real, use)));
    if (opened.dev !== named.dev || opened.ino !== named.ino) throw leadsOut(real, use);
  }

  /** The name as it is spelled on disk, if some spelling differs only in letter case. */
  async spellingOf(name: string): Promise<string | undefined> {
    const search = searchSpelling(name);
    let step = search.next();
    while (!step.done) step = search.next(await this.listings.of(this.pathOf(step.value)));
    return step.value;
  }

  /** The way to answers about `path` that never wait, if there is one. */
  kernelCacheAt(path: string): KernelCache | undefined {
    return this.kernelCaches.find(({ folder }) => isWithin(folder, path));
  }

  #allows(real: string, use: Use): boolean {
    return this.#zones[use].some((zone) => isWithin(zone, real));
  }
}
