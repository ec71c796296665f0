import type { FileHandle } from "node:fs/promises";
import { describeError } from "../system/mod.ts";
import { Semaphore } from "../system/semaphore.ts";
import { TokenBucket } from "../system/token_bucket.ts";
import { type Copy, readExactly } from "./copy.ts";
import { CHANGED, Relay, type Source } from "./relay.ts";
import type { Reply } from "./request.ts";

/** What is left of an answer whose start is in the cache. */
export interface Remainder {
  reply: Reply;
  pieces: AsyncIterator<Uint8Array>;
  /** Asks the origin for the same again. */
  again(): Promise<Reply>;
  /** The file with the start, and the piece that did not go into it. */
  handle?: FileHandle;
  piece?: Uint8Array;
}

/** Each holds a connection and up to a megabyte. The clients of any more wait. */
const AT_ONCE = 64;
const WARNINGS_PER_SECOND = 0.1;
const REREAD = 256 * 1024;

/** Serves the bodies that the cache cannot take, for as long as they have readers. */
export class Overflow {
  readonly #turns = new Semaphore(AT_ONCE);
  readonly #warnings = new TokenBucket(WARNINGS_PER_SECOND, 1);
  readonly #warn: (cause: string) => void;

  constructor(warn: (cause: string) => void) {
    this.#warn = warn;
  }

  /** Resolves once the copy's size is known, or it has failed. */
  async take(copy: Copy, rest: Remainder, cause: string): Promise<void> {
    if (this.#warnings.take(performance.now())) this.#warn(cause);
    const { size, written } = copy;
    copy.onDisk = written;
    await this.#turns.acquire();
    const relay = copy.relay = new Relay({
      first: { pieces: fromStart(rest, written), close: rest.reply.close },
      again: async () => sourceOf(await rest.again(), size),
      given: written,
      readers: () => copy.readers,
    });
    copy.onUnread = () => {
      copy.onUnread = undefined;
      relay.close();
      rest.handle?.close().catch(() => {});
      this.#turns.release();
    };
    try {
      if (copy.readers === 0) throw new Error("nobody waits for it any more");
      if (size === undefined) await relay.measure((length) => copy.growTo(length));
      else copy.growTo(size);
      copy.end();
    } catch (error) {
      copy.end(describeError(error));
      copy.onUnread?.();
    }
  }
}

async function* fromStart(
  { handle, piece, pieces }: Remainder,
  written: number,
): AsyncGenerator<Uint8Array> {
  for (let at = 0; handle && at < written; at += REREAD) {
    yield await readExactly(handle, at, Math.min(REREAD, written - at));
  }
  if (piece) yield piece;
  yield* { [Symbol.asyncIterator]: () => pieces };
}

function sourceOf(reply: Reply, size: number | undefined): Source {
  try {
    if (reply.status !== 200) throw new Error(`the origin now answers ${reply.status}`);
    const body = reply.body();
    if (size !== undefined && body.size !== size) throw new Error(CHANGED);
    return { pieces: body.pieces, close: reply.close };
  } catch (error) {
    reply.close();
    throw error;
  }
}
