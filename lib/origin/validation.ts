import type { Copy } from "./copy.ts";
import { type Ask, NoAnswer, type Reply } from "./request.ts";
import type { Terms } from "./terms.ts";

export type Send = (how?: Pick<Ask, "method" | "conditions">) => Promise<Reply>;

/** The copy's new terms if it still holds, a reply to go on with, or what a plain GET must settle. */
export type Verdict = Terms | Reply | "changed" | "unknown";

/** Asks by the copy's ETag. */
export async function validateByTag({ terms }: Copy, send: Send): Promise<Verdict> {
  const reply = await send({ conditions: terms.conditions });
  if (reply.status !== 304) return reply;
  reply.close();
  const tags = [terms.stored.headers.etag, reply.headers.etag ?? terms.stored.headers.etag];
  const [ours, theirs] = tags.map((tag) => tag.replace(/^W\//, ""));
  return ours === theirs ? terms.renewed(reply.headers) : "changed";
}

/** Asks for the headers alone, and makes the comparison here. `stated` gives a reply's terms. */
export async function validateByHead(
  { terms, size }: Copy,
  send: Send,
  stated: (reply: Reply) => Terms,
): Promise<Verdict> {
  const reply = await send({ method: "HEAD" }).catch((error: unknown) => {
    if (error instanceof NoAnswer) throw error;
  });
  reply?.close();
  // Not every server knows HEAD.
  if (reply?.status !== 200) return "unknown";
  const { headers } = reply;
  const validator = terms.validator!;
  if (!(validator in headers)) return "unknown";
  const length = headers["content-length"];
  // Only the length can show that an encoded body is the stored one, and was not unpacked.
  const sameLength = length === undefined ? !headers["content-encoding"] : Number(length) === size;
  if (headers[validator] !== terms.stored.headers[validator]) return "changed";
  const now = stated(reply);
  return sameLength && now.storable && now.shared === terms.shared ? now : "unknown";
}
