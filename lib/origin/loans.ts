import { describeError } from "../system/mod.ts";
import { deferred, failed } from "./answers.ts";
import type { OriginCache } from "./cache.ts";
import type { Copy, Watcher } from "./copy.ts";
import type { CopyRead, OriginNews, OriginOrder } from "./messages.ts";

/** The copies that one sandbox is reading, which the cache keeps for it. */
export class Loans {
  readonly #cache: OriginCache;
  readonly #tell: (order: OriginOrder) => void;
  readonly #byPath = new Map<string, { copy: Copy; count: number }>();
  #closed = false;

  constructor(cache: OriginCache, tell: (order: OriginOrder) => void) {
    this.#cache = cache;
    this.#tell = tell;
  }

  readonly watcher: Watcher = (progress) => this.#tell({ type: "progress", progress });

  readonly lend = (copy: Copy): void => {
    const count = (this.#byPath.get(copy.path)?.count ?? 0) + 1;
    this.#byPath.set(copy.path, { copy, count });
    if (this.#closed) this.takeBack(copy.path);
  };

  takeBack(path: string): void {
    const loan = this.#byPath.get(path);
    if (!loan) return;
    if (--loan.count === 0) this.#byPath.delete(path);
    this.#cache.release(loan.copy);
  }

  async read({ id, path, offset, length }: OriginNews & { type: "readCopy" }): Promise<void> {
    this.#tell({ type: "copyRead", id, read: await this.#read(path, offset, length) });
  }

  /** The sandbox is gone. */
  close(): void {
    this.#closed = true;
    for (const [path, loan] of this.#byPath) while (loan.count > 0) this.takeBack(path);
  }

  async #read(path: string, offset: number, length: number): Promise<CopyRead> {
    const copy = this.#byPath.get(path)?.copy;
    if (!copy || offset + length > copy.written) return failed("its download has ended");
    try {
      return { base64: (await copy.read(offset, length)).toString("base64") };
    } catch (error) {
      if (copy.relay) return failed(describeError(error));
      this.#cache.onLost(path);
      return deferred(`its copy cannot be read: ${describeError(error)}`, "Check Origin Cache Dir");
    }
  }
}
