import fs from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { setImmediate } from "node:timers/promises";
import type { DiskAbilities } from "../../platform/mod.ts";
import { isSameStamp, type Stamp } from "../../platform/kernel_cache.ts";
import { LruMap } from "../../system/lru_map.ts";
import type { BaseDir } from "../base_dir.ts";
import { DiskTurns } from "../disk_turns.ts";
import { native } from "../paths.ts";
import { hasSettled } from "./has_settled.ts";
import { Listing } from "./listing.ts";

interface Kept {
  listing: Listing;
  /** The folder's, from before it was listed. */
  stamp: Stamp;
  startedAt: number;
  /** Until then the same stamp means the same names. */
  goodUntil: number;
}

/** In all listings together. The newest is kept whatever its size. */
const MOST_NAMES = 500_000;
const MOST_FOLDERS = 4096;
/** A folder is listed for the sake of later misses once it has had this many that took a thread. */
const MISSES_BEFORE_LISTING = 4;
/** After such a listing, no other starts for so many times as long as it took. */
const REST = 10;
/** A remote folder's timestamps may stand still, so its listing lasts only about this many ms. */
const REMOTE_LIFETIME = 1000;
const NAMES_AT_ONCE = 1000;

/** Listings of folders. Each is used only while its folder's timestamps show no change. */
export class Listings {
  readonly #base: BaseDir;
  readonly #namesIn: DiskAbilities["namesIn"];
  /** Apart, so that a long listing keeps no download waiting. */
  readonly #turns: DiskTurns;
  /** All by real path. */
  readonly #kept = new LruMap<string, Kept>();
  readonly #reading = new Map<string, Promise<unknown>>();
  readonly #misses = new LruMap<string, number>(MOST_FOLDERS);
  #names = 0;
  #restUntil = 0;

  constructor(base: BaseDir, namesIn: DiskAbilities["namesIn"]) {
    this.#base = base;
    this.#namesIn = namesIn;
    this.#turns = new DiskTurns(base.path);
  }

  /** The listing, if it is in memory and `stamp` shows it to be current. */
  known(real: string, stamp: Stamp): Listing | undefined {
    const kept = this.#kept.get(real);
    const isCurrent = kept && isSameStamp(kept.stamp, stamp) &&
      (kept.goodUntil === Infinity || performance.now() < kept.goodUntil);
    return isCurrent ? kept.listing : undefined;
  }

  /** Undefined if the path is no folder that may be listed. */
  of(path: string): Promise<Listing | undefined> {
    const askedAt = performance.now();
    const { calls } = this.#base;
    return this.#turns.run(`${path}/`, async () => {
      const real = await this.#base.realPath(path);
      if (!(await fs.promises.stat(native(real))).isDirectory()) return undefined;
      const opening = fs.promises.open(native(real), fs.constants.O_NONBLOCK);
      return await calls.using(opening, (folder) => this.#current(real, folder, askedAt));
    }).catch(() => undefined);
  }

  /** A miss in this folder has to go to a thread, as the kernel has not been asked for it before. */
  onSlowMiss(real: string, stamp: Stamp): void {
    const misses = (this.#misses.get(real) ?? 0) + 1;
    this.#misses.set(real, misses);
    const startedAt = performance.now();
    if (misses < MISSES_BEFORE_LISTING || startedAt < this.#restUntil || !hasSettled(stamp)) return;
    this.#misses.delete(real);
    this.#restUntil = Infinity;
    this.of(real).then(() => {
      const now = performance.now();
      this.#restUntil = now + REST * (now - startedAt);
    });
  }

  /** Requests share a listing that began after they came, even of a folder that keeps changing. */
  async #current(real: string, folder: FileHandle, askedAt: number): Promise<Listing> {
    await this.#base.confirm(folder, real);
    const local = this.#base.kernelCacheAt(real)?.stampOf(folder.fd);
    const stamp = local ?? await folder.stat();
    for (let reading; (reading = this.#reading.get(real));) await reading;
    const kept = this.#kept.get(real);
    const known = kept && kept.startedAt > askedAt ? kept.listing : this.known(real, stamp);
    if (known) return known;
    const [startedAt, isSettled] = [performance.now(), hasSettled(stamp)];
    const reading = Listing.from(this.#namesIn?.(folder) ?? inBatches(real)).then((listing) => {
      const now = performance.now();
      const lifetime = local ? Infinity : REMOTE_LIFETIME + REST * (now - startedAt);
      this.#keep(real, { listing, stamp, startedAt, goodUntil: isSettled ? now + lifetime : 0 });
      return listing;
    }).finally(() => this.#reading.delete(real));
    this.#reading.set(real, reading.catch(() => {}));
    return await reading;
  }

  #keep(real: string, kept: Kept): void {
    this.#forget(real);
    this.#names += kept.listing.count;
    while (this.#kept.size >= (this.#names > MOST_NAMES ? 1 : MOST_FOLDERS)) {
      this.#forget(this.#kept.oldest!);
    }
    this.#kept.set(real, kept);
  }

  #forget(real: string): void {
    this.#names -= this.#kept.delete(real)?.listing.count ?? 0;
  }
}

async function* inBatches(folder: string): AsyncGenerator<string[]> {
  const names = await fs.promises.readdir(native(folder));
  while (names.length > 0) {
    yield names.splice(-NAMES_AT_ONCE);
    await setImmediate();
  }
}
