import { LruMap } from "../system/lru_map.ts";
import { describeError } from "../system/mod.ts";
import { deferred, failed, folderAt, type FoundAtOrigin, type NotAtOrigin } from "./answers.ts";
import { keyOf, type OriginCache } from "./cache.ts";
import { unconfirmed } from "./cache_folder.ts";
import type { Copy } from "./copy.ts";
import { Gate } from "./gate.ts";
import { unlessListing } from "./listing.ts";
import { type Place, shown } from "./place.ts";
import { meaningOf, type Redirect } from "./redirects.ts";
import { HEADERS_PATIENCE, NoAnswer, type Reply, request } from "./request.ts";
import { Terms } from "./terms.ts";
import { type Send, validateByHead, validateByTag, type Verdict } from "./validation.ts";

/** One URL for one machine. */
export interface Want {
  place: Place;
  url: string;
  address: string;
  mac: string | undefined;
  /** The two halves of a key in the cache. */
  resource: string;
  machine: string;
}

/** The copy is held, and must be released. */
interface Use {
  copy: Copy;
  result: FoundAtOrigin["result"];
  url: string;
}

/** The origin is out of order, so a stale copy will do. `waited` is the ms of silence, if any. */
type Down = NotAtOrigin & { down: true; waited?: number };

export type Outcome = Use | Redirect | NotAtOrigin | Down;

/** Firmware waits only so long, and a stale copy is at hand. */
export const PATIENCE_WITH_COPY = 3000;
/** A request or a body that has been silent for this many ms is joined by no more clients. */
export const STALL = 3000;
const BUSY = "too many requests wait for the origin";
const MAX_NOTES = 4096;
/** A file this large is hardly one machine's own. */
const WORTH_SHARING = 1e6;

/** Asks the origin, and brings the cache up to date with what it says. */
export class Fetcher {
  requests = 0;
  readonly #cache: OriginCache;
  readonly #warn: (message: string) => void;
  readonly #gate = new Gate();
  /** Misses and redirects that the origin lets all machines share, by resource. */
  readonly #notes = new LruMap<string, { outcome: Outcome; terms: Terms }>(MAX_NOTES);
  #hinted = false;

  constructor(cache: OriginCache, warn: (message: string) => void) {
    this.#cache = cache;
    this.#warn = warn;
  }

  noted(resource: string): Outcome | undefined {
    const note = this.#notes.get(resource);
    return note?.terms.fresh ? note.outcome : undefined;
  }

  async fetch(want: Want): Promise<Outcome> {
    if (!await this.#gate.enter()) {
      return { ...deferred(BUSY, "Let it answer faster"), down: true, waited: Infinity };
    }
    const { url, address, resource, machine } = want;
    const cache = this.#cache;
    const current = await cache.hold(resource, machine);
    const known = current ?? await cache.hold(unconfirmed(url), address);
    const hasStale = current?.whole && current.terms.mayBeStale;
    const patience = hasStale ? PATIENCE_WITH_COPY : HEADERS_PATIENCE;
    const send: Send = (how) => this.#send(want, patience, how);
    let reply: Reply | undefined;
    let filled: Promise<void> | undefined;
    try {
      const verdict = known ? await validate(known, known === current, want, send) : "unknown";
      if (verdict instanceof Terms && isUsable(known!)) {
        cache.renew(known!, verdict, keyFor(want, verdict));
        known!.readers++;
        return { copy: known!, result: "revalidated", url };
      }
      // What was withdrawn must not come back if the origin fails now.
      if (verdict === "changed") cache.forget(known!);
      reply = typeof verdict === "object" && "status" in verdict ? verdict : await send();
      if (reply.status >= 500 || reply.status === 429) {
        return { ...meaningOf(reply, url) as NotAtOrigin, down: true };
      }
      // An unconfirmed copy may yet be confirmed for another password.
      if (known && (current || reply.status === 200)) cache.forget(known);
      const terms = termsOf(want, reply);
      if (reply.status !== 200) return this.#note(resource, meaningOf(reply, url), terms);
      const file = await unlessListing(reply, url);
      if (!file) return this.#note(resource, folderAt(shown(url)), terms);
      let copy: Copy;
      [copy, filled] = await cache.take(keyFor(want, terms), terms, file, () => this.#again(want));
      filled.then(() => this.#hintAtSharing(copy, url));
      return { copy, result: "fetched", url };
    } catch (error) {
      const cause = `cannot fetch ${shown(url)}: ${describeError(error)}`;
      if (reply) return failed(cause);
      const waited = error instanceof NoAnswer ? patience : undefined;
      return { ...failed(cause, "Check that the origin is up"), down: true, waited };
    } finally {
      if (known) cache.release(known);
      if (!filled) reply?.close();
      Promise.resolve(filled).finally(() => this.#gate.leave());
    }
  }

  #send(want: Want, patience: number, how?: Parameters<Send>[0]): Promise<Reply> {
    this.requests++;
    return request({ ...want, ...how, patience });
  }

  /** It does not wait at the gate, as those inside may be waiting for its download to end. */
  #again(want: Want): Promise<Reply> {
    return this.#send(want, HEADERS_PATIENCE);
  }

  #note(resource: string, outcome: Redirect | NotAtOrigin, terms: Terms): Outcome {
    const lasts = "location" in outcome || outcome.result === "missing";
    if (lasts && terms.shared) this.#notes.set(resource, { outcome, terms });
    return outcome;
  }

  #hintAtSharing({ written, terms }: Copy, url: string): void {
    if (this.#hinted || written < WORTH_SHARING || terms.shared) return;
    this.#hinted = true;
    const header = `Cache-Control: ${terms.stored.authorized ? "public, " : ""}max-age=N`;
    this.#warn(
      `Each machine fetches ${shown(url)} anew. ` +
        `Have the origin send ${header} for files that are the same for all.`,
    );
  }
}

async function validate(copy: Copy, confirmed: boolean, want: Want, send: Send): Promise<Verdict> {
  const { validator } = copy.terms;
  if (!validator || !isUsable(copy)) return "unknown";
  if (validator === "etag" && confirmed) return await validateByTag(copy, send);
  return await validateByHead(copy, send, (reply) => termsOf(want, reply));
}

function isUsable({ failure, stalledFor, onDisk }: Copy): boolean {
  return failure === undefined && stalledFor < STALL && onDisk === undefined;
}

function termsOf({ place }: Want, { headers }: Reply): Terms {
  const authorized = place.authorization !== undefined;
  return new Terms({ headers, receivedAt: Date.now(), authorized });
}

function keyFor({ resource, machine }: Want, { shared }: Terms): string {
  return keyOf(resource, shared ? undefined : machine);
}
