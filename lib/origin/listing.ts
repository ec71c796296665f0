import { Buffer } from "node:buffer";
import { shown } from "./place.ts";
import type { Reply } from "./request.ts";

/** As Apache, nginx, lighttpd, Python and Express begin theirs. */
const TITLE = /<title>\s*(Index of|Directory listing for|listing directory) \//i;
const TITLE_WITHIN = 1024;

/**
 * The reply, unless it lists a folder that was not redirected to a name with a slash. Its type alone
 * does not tell, as template servers call everything HTML.
 */
export async function unlessListing(reply: Reply, url: string): Promise<Reply | undefined> {
  const isPage = /^text\/html/i.test(reply.headers["content-type"] ?? "");
  if (!isPage || /\.html?$/i.test(shown(url))) return reply;
  const { size, pieces } = reply.body();
  const rest = pieces[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  while (start.length < TITLE_WITHIN) {
    const { done, value } = await rest.next();
    if (done) break;
    start = Buffer.concat([start, value]);
  }
  if (TITLE.test(start.toString("latin1", 0, TITLE_WITHIN))) return undefined;
  async function* all(): AsyncGenerator<Uint8Array> {
    yield start;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  return { ...reply, body: () => ({ size, pieces: all() }) };
}
