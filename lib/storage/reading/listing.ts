/** No file system finds such a name under a spelling that differs by more than letter case. */
const PLAIN_NAME = /^[!-\-0-~][ -~]*$/;
const SLASH = 0x2f;

/** The names in one folder, found whatever their letter case. It takes little more than their text. */
export class Listing {
  readonly count: number;
  /** Each name, followed by a slash. */
  readonly #text: string;
  /** A hash table with linear probing. A slot holds where a name starts, plus one. */
  readonly #slots: Uint32Array;

  static async from(batches: AsyncIterable<string[]>): Promise<Listing> {
    const texts: string[] = [];
    const hashes: Int32Array[] = [];
    for await (const names of batches) {
      texts.push([...names, ""].join("/"));
      hashes.push(Int32Array.from(names, (name) => hashOf(name.toLowerCase())));
    }
    return new Listing(texts.join(""), hashes);
  }

  private constructor(text: string, hashes: Int32Array[]) {
    this.#text = text;
    this.count = hashes.reduce((sum, { length }) => sum + length, 0);
    const slots = this.#slots = new Uint32Array(2 * this.count + 1);
    let start = 0;
    for (const batch of hashes) {
      for (const hash of batch) {
        let slot = hash % slots.length;
        while (slots[slot] !== 0) slot = (slot + 1) % slots.length;
        slots[slot] = start + 1;
        start = text.indexOf("/", start) + 1;
      }
    }
  }

  get names(): string[] {
    return this.#text.split("/", this.count);
  }

  /** Whether the name is sure to be missing. Some file systems find another spelling by themselves. */
  lacks(name: string, spelling: "in any case" | "as spelled"): boolean {
    if (!PLAIN_NAME.test(name)) return false;
    const found = this.spellingsOf(name);
    return spelling === "as spelled" ? !found.includes(name) : found.length === 0;
  }

  /** Those that differ from `name` in letter case at most. */
  spellingsOf(name: string): string[] {
    const wanted = name.toLowerCase();
    const [text, slots] = [this.#text, this.#slots];
    const found: string[] = [];
    for (let at = hashOf(wanted) % slots.length; slots[at] !== 0; at = (at + 1) % slots.length) {
      const start = slots[at] - 1;
      if (text.charCodeAt(start + name.length) !== SLASH) continue;
      const entry = text.slice(start, start + name.length);
      if (entry.toLowerCase() === wanted) found.push(entry);
    }
    return found;
  }
}

/** FNV-1a, cut to 30 bits. */
function hashOf(text: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return (hash ^ hash >>> 15) & 0x3fffffff;
}
