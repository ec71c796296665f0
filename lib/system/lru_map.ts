import { Line, Place } from "./line.ts";

/**
 * A map in the order of use. A `Map` alone could keep that order, but under churn it is slow to find
 * its first key, as it steps over all that were deleted.
 */
export class LruMap<K, V> {
  readonly #places = new Map<K, Place<[K, V]>>();
  readonly #byUse = new Line<[K, V]>();

  /** Past `limit` entries, the least recently used is dropped. */
  constructor(readonly limit: number = Infinity) {}

  get size(): number {
    return this.#places.size;
  }

  /** The key that was used least recently. */
  get oldest(): K | undefined {
    return this.#byUse.first?.[0];
  }

  /** Does not count as a use. */
  peek(key: K): V | undefined {
    return this.#places.get(key)?.member[1];
  }

  get(key: K): V | undefined {
    const place = this.#places.get(key);
    if (place?.after) this.#byUse.join(place);
    return place?.member[1];
  }

  set(key: K, value: V): void {
    this.delete(key);
    const place = new Place<[K, V]>([key, value]);
    this.#places.set(key, place);
    this.#byUse.join(place);
    if (this.size > this.limit) this.delete(this.oldest!);
  }

  /** Returns what it held. */
  delete(key: K): V | undefined {
    const place = this.#places.get(key);
    if (!place) return undefined;
    this.#places.delete(key);
    this.#byUse.leave(place);
    return place.member[1];
  }

  /** Oldest first. The entry at hand may be deleted. */
  [Symbol.iterator](): Generator<[K, V]> {
    return this.#byUse[Symbol.iterator]();
  }
}
