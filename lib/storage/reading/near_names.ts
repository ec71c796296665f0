import fs from "node:fs";
import { Miss } from "../../codec/miss.ts";
import type { Refusal } from "../../codec/mod.ts";
import { LruMap } from "../../system/lru_map.ts";
import { nearWord } from "../../system/mod.ts";
import type { BaseDir } from "../base_dir.ts";
import { isPrivate, isWithin, native } from "../paths.ts";
import type { Listing } from "./listing.ts";

/** How a name may differ: in letter case alone, or by a slip of the pen too. */
export type Likeness = "case" | "spelling";

/** Of the folders that are listed. */
export interface Bounds {
  /** A folder's own size, which grows with its entries. */
  bytes: number;
  entries: number;
}

const CHEAP: Bounds = { bytes: 128 * 1024, entries: 4096 };
/** For a command, which keeps no client waiting. */
export const ANY_SIZE: Bounds = { bytes: Infinity, entries: Infinity };
const LARGE_FOLDERS_KEPT = 256;
/** Links could make the choices endless. */
const MAX_STEPS = 32;
const MAX_SEARCHES = 64;
const SHORTEST_GUESSED = 3;
const LONGEST_NAME = 255;

/** The cure for a missing path, given the nearest one. */
export function cureWith(nearest: string, missing: string, cure: string | undefined): string {
  if (nearest.toLowerCase() === missing.toLowerCase()) {
    return `There is ${nearest}. Set Ignore Case = 1`;
  }
  return `${cure ? `${cure}. ` : ""}The nearest name is ${nearest}`;
}

/** Finds the file in the base dir whose name is nearest to a missing one. */
export class NearNames {
  readonly #base: BaseDir;
  readonly #bounds: Bounds;
  /** Those whose size did not show it, as on FUSE. */
  readonly #large = new LruMap<string, true>(LARGE_FOLDERS_KEPT);
  #searches = 0;

  constructor(base: BaseDir, bounds: Bounds = CHEAP) {
    this.#base = base;
    this.#bounds = bounds;
  }

  /** Both paths are full ones. It never fails. */
  async find(missing: string, likeness: Likeness): Promise<string | undefined> {
    const base = this.#base;
    if (!isWithin(base.path, missing) || this.#searches >= MAX_SEARCHES) return undefined;
    const parts = missing.slice(base.path.length).split("/").filter((part) => part !== "");
    this.#searches++;
    const found = await this.#search(parts, "case") ??
      (likeness === "spelling" ? await this.#search(parts, likeness) : undefined);
    this.#searches--;
    return found;
  }

  /** What the admin can do about it, with the nearest name if it is a miss. */
  async cureFor(refusal: Refusal, likeness: Likeness): Promise<string | undefined> {
    if (!(refusal instanceof Miss)) return refusal.cure;
    const nearest = await this.find(refusal.path, likeness);
    return nearest === undefined ? refusal.cure : cureWith(nearest, refusal.path, refusal.cure);
  }

  /** Depth first, as both `Boot/` and `boot/` may exist. */
  async #search(parts: string[], likeness: Likeness): Promise<string | undefined> {
    const open: string[][] = [[]];
    for (let steps = 0; steps < MAX_STEPS && open.length > 0; steps++) {
      const found = open.pop()!;
      const path = this.#base.pathOf(found.join("/"));
      const whole = found.length === parts.length;
      if (isPrivate(path) || (whole && found.every((part, at) => part === parts[at]))) continue;
      const stats = await this.#look(path);
      if (whole && stats?.isFile()) return path;
      if (whole || !stats?.isDirectory()) continue;
      const choices = choose(parts[found.length], await this.#list(path, stats), likeness);
      open.push(...choices.reverse().map((choice) => [...found, choice]));
    }
  }

  /** Undefined for what is missing, leads out, or is on a disk that hangs. */
  async #look(path: string): Promise<fs.Stats | undefined> {
    const base = this.#base;
    if (!base.canName(path) || base.turns.jamAt(path)) return undefined;
    return await base.turns.run(path, async () => {
      const real = await base.realPath(path);
      return isPrivate(real) ? undefined : await fs.promises.stat(native(real));
    }).catch(() => undefined);
  }

  /** Undefined if it is too large, or may not be read. */
  async #list(path: string, { size, blocks }: fs.Stats): Promise<Listing | undefined> {
    if (Math.max(size, blocks * 512) > this.#bounds.bytes || this.#large.get(path)) {
      return undefined;
    }
    const listing = await this.#base.listings.of(path);
    if (!listing || listing.count <= this.#bounds.entries) return listing;
    this.#large.set(path, true);
  }
}

/** The names that `part` may stand for, the likeliest first. */
function choose(part: string, listing: Listing | undefined, likeness: Likeness): string[] {
  const lower = part.toLowerCase();
  if (!listing) {
    const capitalized = lower.charAt(0).toUpperCase() + lower.slice(1);
    return [...new Set([part, lower, part.toUpperCase(), capitalized])];
  }
  const same = listing.spellingsOf(part).sort();
  if (same.length > 0) return same.sort((a, b) => Number(b === part) - Number(a === part));
  const guessable = part.length >= SHORTEST_GUESSED && part.length <= LONGEST_NAME;
  if (likeness === "case" || !guessable || listing.count === 0) return [];
  const near = nearWord(lower, listing.names.map((name) => name.toLowerCase()).sort());
  return near === undefined ? [] : listing.spellingsOf(near);
}
