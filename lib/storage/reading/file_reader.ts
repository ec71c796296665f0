import { MAX_BLOCK_SIZE, type Mode, type Refusal } from "../../codec/mod.ts";
import type { ChunkedFile, FileChunk } from "./chunked_file.ts";

/** For a block that lies in several chunks. One will do, as a result is used before the next read. */
const joined = new Uint8Array(MAX_BLOCK_SIZE);
const NOTHING = new Uint8Array();
const CHUNKS_AHEAD = 1;
/** Enough for any resend, short of a huge window, which then reads the disk again. */
const CHUNKS_BEHIND = 1;

/** One download's view of a file: blocks by their offset in the stream, never waiting for the disk. */
export class FileReader {
  /** Called after `read` has given undefined: without a refusal, it is worth trying again. */
  onReady: (failure: Refusal | undefined) => void = () => {};
  readonly #file: ChunkedFile;
  readonly #mode: Mode;
  /** Where each chunk seen so far starts in the stream. Netascii makes their lengths differ. */
  readonly #starts = [0];
  #index = -1;
  #chunk: FileChunk | undefined;
  #waiting = false;
  /** A block's start, kept while the next chunk loads. A busy cache may never hold both at once. */
  #head: { offset: number; bytes: Uint8Array; next: number } | undefined;

  constructor(file: ChunkedFile, mode: Mode) {
    this.#file = file;
    this.#mode = mode;
  }

  /** The length of the stream, where that is known before it is read. */
  get size(): number | undefined {
    return this.#mode === "octet" && this.#count !== Infinity ? this.#file.size : undefined;
  }

  get #count(): number {
    return this.#file.countOf(this.#mode);
  }

  /** Loads the start of the file, so that an unreadable one is refused before the OACK. */
  prepare(): Promise<Refusal | undefined> | undefined {
    const first = this.#count > 0 ? this.#file.chunk(this.#mode, 0) : undefined;
    return first?.bytes ? undefined : first?.loaded;
  }

  read(offset: number, length: number): Uint8Array | undefined {
    const starts = this.#starts;
    let index = Math.max(0, this.#index);
    while (offset < starts[index]) index--;
    while (index + 1 < starts.length && offset >= starts[index + 1]) index++;
    // Only a chunk that was in use before can be taken to exist.
    if (index !== this.#index && index >= this.#count) return NOTHING;
    if (this.#head?.offset === offset) {
      return this.#join(this.#head.bytes, this.#head.next, offset, length);
    }
    const bytes = this.#enter(index);
    if (!bytes) return undefined;
    const at = offset - starts[index];
    if (at + length <= bytes.length || index + 1 === this.#count) {
      return bytes.subarray(at, at + length);
    }
    if (at >= bytes.length) return this.read(offset, length);
    return this.#join(bytes.subarray(at), index + 1, offset, length);
  }

  #join(head: Uint8Array, next: number, offset: number, length: number): Uint8Array | undefined {
    joined.set(head);
    let filled = head.length;
    for (; filled < length && next < this.#count; next++) {
      const following = this.#bytesOf(this.#file.chunk(this.#mode, next));
      if (!following) {
        this.#head = { offset, bytes: joined.slice(0, filled), next };
        return undefined;
      }
      const part = following.subarray(0, length - filled);
      joined.set(part, filled);
      filled += part.length;
    }
    this.#head = undefined;
    return joined.subarray(0, filled);
  }

  #enter(index: number): Uint8Array | undefined {
    if (index !== this.#index || !this.#chunk?.bytes) {
      this.#index = index;
      this.#chunk = this.#file.chunk(this.#mode, index);
    }
    const bytes = this.#bytesOf(this.#chunk);
    if (bytes && index + 1 === this.#starts.length) {
      this.#starts.push(this.#starts[index] + bytes.length);
      this.#file.leaveBehind(this.#mode, index - CHUNKS_BEHIND - 1);
      const last = Math.min(this.#count - 1, index + CHUNKS_AHEAD);
      for (let ahead = index + 1; ahead <= last; ahead++) this.#file.chunk(this.#mode, ahead);
      // In a full cache, reading ahead may have dropped this chunk.
      if (!this.#chunk.bytes) return this.#enter(index);
    }
    return bytes;
  }

  #bytesOf(chunk: FileChunk): Uint8Array | undefined {
    if (!chunk.bytes && !this.#waiting) {
      this.#waiting = true;
      chunk.loaded.then((failure) => {
        this.#waiting = false;
        this.onReady(failure);
      });
    }
    return chunk.bytes;
  }
}
