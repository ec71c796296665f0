import { equals } from "@std/bytes/equals";
import type { Mode } from "../../codec/mod.ts";
import { isSameStamp, type Stamp } from "../../platform/kernel_cache.ts";
import type { DiskTurns } from "../disk_turns.ts";
import type { ChunkCache } from "./chunk_cache.ts";
import { ChunkedFile, type FileChunk, LOADED, type Span, versionOf } from "./chunked_file.ts";

/** A file of up to this size is read whole for each request, which costs less than keeping it open. */
export const SMALL_FILE = 32 * 1024;
/** For all that are in use. Past it they are opened as large ones are, whose memory can be dropped. */
const BUDGET = 8 * 1024 * 1024;

/** The small files that are in use. Downloads share one for as long as its bytes stay the same. */
export class SmallFiles {
  readonly #newest = new Map<string, SmallFile>();
  #used = 0;

  constructor(readonly cache: ChunkCache, readonly turns: DiskTurns) {}

  /** The file, if it was read after that very look. */
  share(path: string, stamp: Stamp): SmallFile | undefined {
    const file = this.#newest.get(path);
    if (file?.stamp !== stamp) return undefined;
    file.users++;
    return file;
  }

  /** It copies `bytes` if it needs them. The caller must release the file. */
  lend(path: string, stamp: Stamp, bytes: Uint8Array): SmallFile | undefined {
    let file = this.#newest.get(path);
    if (!file?.holds(stamp, bytes)) {
      if (this.#used + bytes.length > BUDGET) return undefined;
      this.#used += bytes.length;
      this.#newest.set(path, file = new SmallFile(path, stamp, bytes.slice(), this));
    }
    file.stamp = stamp;
    return this.share(path, stamp);
  }

  onIdle(file: SmallFile): void {
    this.#used -= file.size;
    if (this.#newest.get(file.path) === file) this.#newest.delete(file.path);
    file.close();
  }
}

/** A file that is all in memory. */
export class SmallFile extends ChunkedFile {
  readonly size: number;
  readonly mode: number;
  readonly #whole: FileChunk;
  readonly #owner: SmallFiles;

  constructor(path: string, public stamp: Stamp, bytes: Uint8Array, owner: SmallFiles) {
    super(path, owner.cache, owner.turns);
    this.size = bytes.length;
    this.mode = stamp.mode;
    this.#whole = { bytes, loaded: LOADED, passed: 0, forget: () => {} };
    this.#owner = owner;
  }

  get version(): string {
    return versionOf(this.stamp);
  }

  holds(stamp: Stamp, bytes: Uint8Array): boolean {
    return isSameStamp(stamp, this.stamp) && equals(bytes, this.#whole.bytes!);
  }

  countOf(): number {
    return Math.min(1, this.size);
  }

  override chunk(mode: Mode, index: number): FileChunk {
    return mode === "octet" ? this.#whole : super.chunk(mode, index);
  }

  protected locate(): Span {
    return [0, this.size];
  }

  protected read(into: Uint8Array): Promise<void> {
    into.set(this.#whole.bytes!);
    return Promise.resolve();
  }

  protected onIdle(): void {
    this.#owner.onIdle(this);
  }
}
