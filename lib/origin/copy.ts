import { Buffer } from "node:buffer";
import fs from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { readInto } from "../system/read_into.ts";
import type { Progress } from "./answers.ts";
import type { Relay } from "./relay.ts";
import type { Terms } from "./terms.ts";

export type Watcher = (progress: Progress) => void;

/** Watchers hear of new bytes this often, in ms. */
const NEWS_EVERY = 5;

/** One answer's body. Bytes are only ever added, so a reader never sees two versions. */
export class Copy {
  written = 0;
  whole = false;
  failure: string | undefined;
  /** It is synced, and a later run would find it. */
  labelled = false;
  /** What it counts for in the cache. */
  charged = 0;
  /** The requests and downloads that hold it. */
  readers = 0;
  /** Set once the cache takes no more of it: where its file ends. */
  onDisk: number | undefined;
  /** Where the rest comes from then. */
  relay: Relay | undefined;
  /** Called when the last reader lets go. */
  onUnread: (() => void) | undefined;
  readonly #watchers = new Set<Watcher>();
  #newsTimer: ReturnType<typeof setTimeout> | undefined;
  #heardAt = performance.now();
  #reading: Promise<FileHandle> | undefined;

  constructor(
    public key: string,
    readonly path: string,
    public terms: Terms,
    public size?: number,
  ) {}

  get progress(): Progress {
    const { path, written, whole, failure, onDisk } = this;
    return { path, written, whole, failure, onDisk };
  }

  get growing(): boolean {
    return !this.whole && this.failure === undefined;
  }

  /** How long it has waited for more, in ms. */
  get stalledFor(): number {
    return this.growing ? performance.now() - this.#heardAt : 0;
  }

  watch(watcher: Watcher): void {
    if (this.growing) this.#watchers.add(watcher);
  }

  growTo(length: number): void {
    this.written = Math.max(this.written, length);
    this.#heardAt = performance.now();
    this.#newsTimer ??= setTimeout(() => this.#tell(), NEWS_EVERY);
  }

  end(failure?: string): void {
    this.failure = failure;
    this.whole = failure === undefined;
    if (this.whole) this.size = this.written;
    this.#tell();
    this.#watchers.clear();
  }

  /** For a reader that cannot use the file itself. */
  async read(offset: number, length: number): Promise<Buffer> {
    if (this.relay) return await this.relay.read(offset, length);
    this.#reading ??= fs.promises.open(this.path, "r");
    return await readExactly(await this.#reading, offset, length);
  }

  release(): void {
    if (--this.readers > 0) return;
    this.#reading?.then((handle) => handle.close()).catch(() => {});
    this.#reading = undefined;
    this.onUnread?.();
  }

  #tell(): void {
    clearTimeout(this.#newsTimer);
    this.#newsTimer = undefined;
    for (const watcher of this.#watchers) watcher(this.progress);
  }
}

export async function readExactly(
  handle: FileHandle,
  offset: number,
  length: number,
): Promise<Buffer> {
  const bytes = Buffer.alloc(length);
  await readInto(handle, bytes, offset);
  return bytes;
}
