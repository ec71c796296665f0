import fs from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { equals } from "@std/bytes/equals";
import { ErrorCode, Refusal } from "../codec/mod.ts";
import type { DiskAbilities } from "../platform/mod.ts";
import { native, temporaryIn } from "./paths.ts";

const PIECE = 256 * 1024;
/** For all scratch files together, where there is no disk for them. */
const MAX_IN_MEMORY = 256 * 2 ** 20;
const O_PATH = 0o10000000;

/** Work on open files, none of it on the calling thread. */
export class FileCalls {
  readonly #abilities: DiskAbilities;
  readonly #spool: string | undefined;
  /** The scratch files in memory, with their sizes. */
  readonly #inMemory = new Map<FileHandle, number>();
  #memoryUsed = 0;

  constructor(abilities: DiskAbilities, spool: string | undefined) {
    this.#abilities = abilities;
    this.#spool = spool;
  }

  /** Where there is no telling, it is tried. */
  async may(path: string, rights: number): Promise<boolean> {
    return await this.#abilities.may?.(path, rights) ?? true;
  }

  /** Undefined where there are no locks. */
  async tryLock(handle: FileHandle): Promise<boolean | undefined> {
    return await this.#abilities.tryLock?.(handle);
  }

  /** False if the open file cannot be given the ACL and other attributes of the one at `from`. */
  async copyAttributes(from: string, to: FileHandle): Promise<boolean> {
    return await this.#abilities.copyAttributes?.(from, to.fd) ?? true;
  }

  async write(handle: FileHandle, bytes: Uint8Array, offset: number): Promise<void> {
    if (this.#inMemory.has(handle)) this.#growInMemory(handle, offset + bytes.length);
    while (bytes.length > 0) {
      let written = await this.#abilities.writeAside?.(handle, bytes, offset) ?? -1;
      // After a failure, the runtime's own attempt gives the reason.
      if (written < 0) written = (await handle.write(bytes, 0, bytes.length, offset)).bytesWritten;
      bytes = bytes.subarray(written);
      offset += written;
    }
  }

  /** Copies the bytes from `start` up to `end` to the same place. */
  async copy(from: FileHandle, to: FileHandle, [start, end]: [number, number]): Promise<void> {
    while (start < end) {
      const piece = await readPiece(from, start, end);
      if (piece.length === 0) throw new Error("the file has shrunk");
      await this.write(to, piece, start);
      start += piece.length;
    }
  }

  async haveSameBytes(a: FileHandle, b: FileHandle, size: number): Promise<boolean> {
    for (let start = 0; start < size; start += PIECE) {
      if (!equals(await readPiece(a, start, size), await readPiece(b, start, size))) return false;
    }
    return true;
  }

  /**
   * A file with no name, which goes when it is closed. It is in memory if the spool folder is missing
   * or cannot be written. `anyFolder` must be one that may be opened, and is left as it is.
   */
  async openScratch(anyFolder: string): Promise<FileHandle> {
    const { reopenInMemory } = this.#abilities;
    try {
      return await this.#openInSpool();
    } catch (error) {
      if (!reopenInMemory) throw error;
    }
    const handle = await fs.promises.open(native(anyFolder), O_PATH);
    try {
      reopenInMemory(handle);
    } catch (error) {
      await this.close(handle);
      throw error;
    }
    this.#inMemory.set(handle, 0);
    return handle;
  }

  /** Not every file system can sync a folder, and a drop box may not be readable. */
  async syncFolder(path: string): Promise<void> {
    const folder = await fs.promises.open(native(path), "r").catch(() => undefined);
    await folder?.sync().catch(() => {});
    if (folder) await this.close(folder);
  }

  /** Never fails: what was written has been synced or is not wanted. */
  async close(handle: FileHandle): Promise<void> {
    this.#memoryUsed -= this.#inMemory.get(handle) ?? 0;
    this.#inMemory.delete(handle);
    if (handle.fd >= 0) await this.#abilities.detachAside?.(handle);
    await handle.close().catch(() => {});
  }

  /** Closes the file when `work` has ended. */
  async using<T>(
    opening: Promise<FileHandle>,
    work: (handle: FileHandle) => Promise<T>,
  ): Promise<T> {
    const handle = await opening;
    try {
      return await work(handle);
    } finally {
      await this.close(handle);
    }
  }

  async #openInSpool(): Promise<FileHandle> {
    if (this.#spool === undefined) throw new Error("there is no temporary folder");
    const path = temporaryIn(this.#spool);
    const handle = await fs.promises.open(path, "wx+", 0o600);
    await fs.promises.unlink(path).catch(() => {});
    return handle;
  }

  #growInMemory(handle: FileHandle, size: number): void {
    const growth = size - this.#inMemory.get(handle)!;
    if (growth <= 0) return;
    if (this.#memoryUsed + growth > MAX_IN_MEMORY) {
      throw new Refusal(
        ErrorCode.diskFull,
        `uploads without a temporary folder have filled their ${
          MAX_IN_MEMORY / 2 ** 20
        } MiB of memory`,
        "Let the server's user write the file's folder, or /var/tmp",
      );
    }
    this.#memoryUsed += growth;
    this.#inMemory.set(handle, size);
  }
}

async function readPiece(handle: FileHandle, start: number, end: number): Promise<Uint8Array> {
  const piece = new Uint8Array(Math.min(PIECE, end - start));
  return piece.subarray(0, (await handle.read(piece, 0, piece.length, start)).bytesRead);
}
