interface Node<K, V> {
  key: K;
  value: V;
  older: Node<K, V> | undefined;
  newer: Node<K, V> | undefined;
}

/**
 * A map in the order of use. A `Map` alone could keep that order, but under churn it is slow to find
 * its first key, as it steps over all that were deleted.
 */
export class LruMap<K, V> {
  readonly #nodes = new Map<K, Node<K, V>>();
  #oldest: Node<K, V> | undefined;
  #newest: Node<K, V> | undefined;

  /** Past `limit` entries, the least recently used is dropped. */
  constructor(readonly limit: number = Infinity) {}

  get size(): number {
    return this.#nodes.size;
  }

  /** The key that was used least recently. */
  get oldest(): K | undefined {
    return this.#oldest?.key;
  }

  /** Does not count as a use. */
  peek(key: K): V | undefined {
    return this.#nodes.get(key)?.value;
  }

  get(key: K): V | undefined {
    const node = this.#nodes.get(key);
    if (node && node !== this.#newest) this.#append(this.#unlink(node));
    return node?.value;
  }

  set(key: K, value: V): void {
    this.delete(key);
    const node = { key, value, older: undefined, newer: undefined };
    this.#nodes.set(key, node);
    this.#append(node);
    if (this.size > this.limit) this.delete(this.#oldest!.key);
  }

  /** Returns what it held. */
  delete(key: K): V | undefined {
    const node = this.#nodes.get(key);
    if (!node) return undefined;
    this.#nodes.delete(key);
    return this.#unlink(node).value;
  }

  /** Oldest first. The entry at hand may be deleted. */
  *[Symbol.iterator](): Generator<[K, V]> {
    for (let node = this.#oldest; node; node = node.newer) yield [node.key, node.value];
  }

  #unlink(node: Node<K, V>): Node<K, V> {
    const { older, newer } = node;
    if (older) older.newer = newer;
    else this.#oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    return node;
  }

  #append(node: Node<K, V>): void {
    node.older = this.#newest;
    node.newer = undefined;
    if (this.#newest) this.#newest.newer = node;
    else this.#oldest = node;
    this.#newest = node;
  }
}
