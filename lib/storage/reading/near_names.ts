import fs from "node:fs";
import { Miss } from "../../codec/miss.ts";
import type { Refusal } from "../../codec/mod.ts";
import { LruMap } from "../../system/lru_map.ts";
import { nearWord } from "../../system/mod.ts";
import type { BaseDir } from "../base_dir.ts";
import { isPrivate, isWithin, native } from "../paths.ts";

/** How a name may differ: in letter case alone, or by a slip of the pen too. */
export type Likeness = "case" | "spelling";

/** A folder's names, by their lower case. */
type Listing = Map<string, string[]>;

export interface Bounds {
  /** Of a folder's own size, which grows with its entries. The runtimes read all of them or none. */
  bytes: number;
  entries: number;
}

const CHEAP: Bounds = { bytes: 128 * 1024, entries: 4096 };
/** For a command, which keeps no client waiting. */
export const ANY_SIZE: Bounds = { bytes: Infinity, entries: Infinity };
const LISTINGS_KEPT = 8;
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
  readonly #listings = new LruMap<string, { stamp: string; names: Promise<Listing | undefined> }>(
    LISTINGS_KEPT,
  );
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
      const seen = await this.#look(path);
      if (whole && seen?.stats.isFile()) return path;
      if (whole || !seen?.stats.isDirectory()) continue;
      const choices = choose(parts[found.length], await this.#list(seen), likeness);
      open.push(...choices.reverse().map((choice) => [...found, choice]));
    }
  }

  /** Undefined for what is missing, leads out, or is on a disk that hangs. */
  async #look(path: string): Promise<{ real: string; stats: fs.Stats } | undefined> {
    const base = this.#base;
    if (!base.canName(path) || base.turns.jamAt(path)) return undefined;
    return await base.turns.run(path, async () => {
      const real = await base.realPath(path);
      return isPrivate(real) ? undefined : { real, stats: await fs.promises.stat(native(real)) };
    }).catch(() => undefined);
  }

  /** Undefined if it is too large, or may not be read. */
  #list({ real, stats }: { real: string; stats: fs.Stats }): Promise<Listing | undefined> {
    const size = Math.max(stats.size, stats.blocks * 512);
    if (size > this.#bounds.bytes || this.#large.get(real)) return Promise.resolve(undefined);
    const stamp = `${stats.ino} ${stats.mtimeMs} ${stats.ctimeMs}`;
    const kept = this.#listings.get(real);
    if (kept?.stamp === stamp) return kept.names;
    const names = fs.promises.readdir(native(real)).then((all) => {
      if (all.length > this.#bounds.entries) return void this.#large.set(real, true);
      return Map.groupBy(all.sort(), (name) => name.toLowerCase());
    }, () => undefined);
    this.#listings.set(real, { stamp, names });
    return names;
  }
}

/** The names that `part` may stand for, the likeliest first. */
function choose(part: string, listing: Listing | undefined, likeness: Likeness): string[] {
  const lower = part.toLowerCase();
  if (!listing) {
    const capitalized = lower.charAt(0).toUpperCase() + lower.slice(1);
    return [...new Set([part, lower, part.toUpperCase(), capitalized])];
  }
  const same = listing.get(lower);
  if (same) return same.toSorted((a, b) => Number(b === part) - Number(a === part));
  const guessable = part.length >= SHORTEST_GUESSED && part.length <= LONGEST_NAME;
  if (likeness === "case" || !guessable || listing.size === 0) return [];
  return [...listing.get(nearWord(lower, [...listing.keys()]) ?? "") ?? []];
}
