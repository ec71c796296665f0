import type { Stats } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { dirname } from "@std/path";
import type { FileCalls } from "./file_calls.ts";

/** A private copy of a file's old bytes, shared by the downloads that had it open. */
export interface Snapshot {
  handle: FileHandle;
  users: number;
}

export interface Rewritable {
  readonly handle: FileHandle;
  readonly size: number;
  readonly idle: boolean;
  isFile(stats: Stats): boolean;
  moveTo(snapshot: Snapshot): void;
}

/** Keeps uploads that replace a file from each other, and from the downloads of that file. */
export class Rewrites {
  /** Every file that is open for downloads. */
  readonly open = new Set<Rewritable>();
  readonly #calls: FileCalls;
  /** The last in line for each path or inode. */
  readonly #lines = new Map<string, Promise<unknown>>();

  constructor(calls: FileCalls) {
    this.#calls = calls;
  }

  /** Runs `work` once all earlier work with the same key has ended. */
  inLine<T>(key: string, work: () => Promise<T>): Promise<T> {
    const result = (this.#lines.get(key) ?? Promise.resolve()).then(work);
    const ended = result.catch(() => {}).then(() => {
      if (this.#lines.get(key) === ended) this.#lines.delete(key);
    });
    this.#lines.set(key, ended);
    return result;
  }

  /** Set while this file is being written in place, until when it is neither version. */
  pending({ dev, ino }: Pick<Stats, "dev" | "ino">): Promise<unknown> | undefined {
    return this.#lines.size > 0 ? this.#lines.get(`${dev} ${ino}`) : undefined;
  }

  /** Runs `work`, which writes the file in place, while its downloads go on from a copy. */
  inPlace(path: string, stats: Stats, work: () => Promise<void>): Promise<void> {
    return this.inLine(`${stats.dev} ${stats.ino}`, async () => {
      // Without room for the copy, those downloads end in an error.
      await this.#moveReaders(path, stats).catch(() => {});
      await work();
    });
  }

  async #moveReaders(path: string, stats: Stats): Promise<void> {
    const readers = (): Rewritable[] => [...this.open].filter((file) => file.isFile(stats));
    const model = readers().find(({ idle }) => !idle);
    if (!model) return;
    const snapshot = { handle: await this.#calls.openScratch(dirname(path)), users: 0 };
    try {
      await this.#calls.copy(model.handle, snapshot.handle, [0, model.size]);
      for (const file of readers()) file.moveTo(snapshot);
    } finally {
      if (snapshot.users === 0) await this.#calls.close(snapshot.handle);
    }
  }
}
