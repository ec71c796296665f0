import type { IncomingMessage } from "node:http";
import { finished } from "node:stream/promises";
import zlib from "node:zlib";

export interface Body {
  size: number | undefined;
  /** They end without an error only if the body is whole. */
  pieces: AsyncIterable<Uint8Array>;
}

const SILENCE = 20_000;
const LONGEST_WAIT = 3_600_000;

/**
 * The bytes as they come. No Content-Encoding was asked for, so one that is named describes the
 * file as it is stored, as Apache's does for `initrd.gz`.
 */
export function bodyOf(incoming: IncomingMessage): Body {
  const { "content-length": length, "transfer-encoding": transfer } = incoming.headers;
  if (transfer !== undefined && transfer.toLowerCase() !== "chunked") {
    throw new Error(`its transfer encoding ${transfer} was not asked for`);
  }
  const size = transfer || length === undefined ? undefined : Number(length);
  if (transfer || length) return { size, pieces: piecesOf(incoming, incoming, size) };
  if (/^(x-)?gzip$/i.test(incoming.headers["content-encoding"] ?? "")) {
    return { size, pieces: piecesOf(incoming, checkedByGzip(incoming), size) };
  }
  throw new Error("it has no Content-Length and is not chunked, so a cut could not be seen");
}

/** Only the time spent waiting for the origin counts, as a slow client may set the pace. */
async function* piecesOf(
  incoming: IncomingMessage,
  source: AsyncIterable<Uint8Array>,
  size: number | undefined,
): AsyncGenerator<Uint8Array> {
  let [count, waited] = [0, 0];
  let late: Error | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;
  function wait(): number {
    const patience = Math.min(SILENCE, LONGEST_WAIT - waited);
    timer = setTimeout(giveUp, Math.max(0, patience));
    return performance.now();
  }
  const giveUp = (): void => void incoming.destroy(late = new Error("its body takes too long"));
  try {
    let since = wait();
    for await (const piece of source) {
      clearTimeout(timer);
      waited += performance.now() - since;
      if (waited > LONGEST_WAIT) giveUp();
      count += piece.length;
      yield piece;
      since = wait();
    }
    if (!incoming.complete || count !== (size ?? count)) throw new Error();
  } catch {
    throw late ?? new Error(`its body was cut short or damaged after ${count} bytes`);
  } finally {
    clearTimeout(timer);
  }
}

/** Passes the pieces on as they are, and throws unless they make a whole gzip file. */
async function* checkedByGzip(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const check = zlib.createGunzip().resume();
  const verdict = finished(check);
  verdict.catch(() => {});
  try {
    for await (const piece of pieces) {
      await Promise.race([new Promise((taken) => check.write(piece, taken)), verdict]);
      yield piece;
    }
    check.end();
    await verdict;
  } finally {
    check.destroy();
  }
}
