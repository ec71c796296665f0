import { LruMap } from "../system/lru_map.ts";
import { TokenBucket } from "../system/token_bucket.ts";
import type { OriginAnswer } from "./answers.ts";
import type { OriginCache } from "./cache.ts";
import type { Copy, Watcher } from "./copy.ts";
import { Fetcher, type Outcome, PATIENCE_WITH_COPY, STALL, type Want } from "./fetcher.ts";
import { Place, shown } from "./place.ts";
import { followName } from "./redirects.ts";
import { trustedAuthorities } from "./request.ts";

export interface OriginRequest {
  /** The client's `Origin`. */
  setting: string;
  name: string;
  address: string;
  mac?: string;
  /** Told how a body grows, from the answer on. */
  watcher: Watcher;
  /** Given the copy before the answer, and must release it in the cache. */
  onHeld?(copy: Copy): void;
}

/** A request that is out, until its headers are in. */
interface Lead {
  outcome: Promise<Outcome>;
  since: number;
}

const MAX_PLACES = 256;
const WARNINGS_PER_SECOND = 0.1;
/** How long a copy stays for a caller that does not hold it. */
const GRACE = 5000;

/** Answers from the cache or the origin. Those who want one URL at once share a request if they may. */
export class Origin {
  readonly cache: OriginCache;
  readonly #warn: (message: string) => void;
  readonly #warnings = new TokenBucket(WARNINGS_PER_SECOND, 1);
  readonly #fetcher: Fetcher;
  readonly #places = new LruMap<string, Place>(MAX_PLACES);
  /** By resource. */
  readonly #leads = new Map<string, Lead>();

  constructor(cache: OriginCache, warn: (message: string) => void) {
    this.cache = cache;
    this.#warn = warn;
    this.#fetcher = new Fetcher(cache, warn);
    // While they can still be read.
    trustedAuthorities();
  }

  get requests(): number {
    return this.#fetcher.requests;
  }

  /** `answer` is called before the watcher is. */
  async get(wanted: OriginRequest, answer: (answer: OriginAnswer) => void): Promise<void> {
    const { setting, name, address, mac, watcher, onHeld } = wanted;
    const place = this.#places.get(setting) ?? new Place(setting);
    this.#places.set(setting, place);
    const credentials = await place.credentials();
    // An address passes to another machine with its lease.
    const machine = mac ? `${address} ${mac}` : address;
    const outcome = await followName(place, name, (url) => {
      const resource = credentials ? `${credentials}@${url}` : url;
      return this.#get({ place, url, address, mac, resource, machine });
    });
    if (!("copy" in outcome)) return answer(outcome);
    const { copy, result, url } = outcome;
    if (onHeld) onHeld(copy);
    else setTimeout(() => this.cache.release(copy), GRACE);
    answer({ ...copy.progress, size: copy.size, result, url: shown(url) });
    copy.watch(watcher);
  }

  async #get(want: Want): Promise<Outcome> {
    const recalled = await this.#recall(want);
    if (recalled) return recalled;
    const { resource } = want;
    const lead = this.#leads.get(resource);
    // An origin that is back may never answer a request from the time when it was not.
    if (lead && performance.now() - lead.since < STALL) return await this.#follow(want, lead);
    const own = { outcome: this.#fetcher.fetch(want), since: performance.now() };
    this.#leads.set(resource, own);
    const outcome = await own.outcome;
    if (this.#leads.get(resource) === own) this.#leads.delete(resource);
    return await this.#stale(want, outcome) ?? outcome;
  }

  async #follow(want: Want, lead: Lead): Promise<Outcome> {
    const theirs = await lead.outcome;
    const atHand = await this.#recall(want) ?? await this.#stale(want, theirs);
    if (atHand) return atHand;
    // A 500 may be about that machine alone, and one with a copy gives up early.
    if ("down" in theirs && (theirs.waited ?? 0) > PATIENCE_WITH_COPY) return theirs;
    const own = await this.#fetcher.fetch(want);
    return await this.#stale(want, own) ?? own;
  }

  async #recall(want: Want): Promise<Outcome | undefined> {
    const copy = await this.#holdIf(want, (one) => one.terms.fresh && one.stalledFor < STALL);
    return copy ? { copy, result: "cached", url: want.url } : this.#fetcher.noted(want.resource);
  }

  async #stale(want: Want, outcome: Outcome): Promise<Outcome | undefined> {
    if (!("down" in outcome)) return undefined;
    const copy = await this.#holdIf(want, (one) => one.whole && one.terms.mayBeStale);
    if (!copy) return undefined;
    if (this.#warnings.take(performance.now())) {
      this.#warn(`Serving stale copies, as ${outcome.cause}`);
    }
    return { copy, result: "stale", url: want.url };
  }

  async #holdIf(want: Want, suits: (copy: Copy) => boolean): Promise<Copy | undefined> {
    const copy = await this.cache.hold(want.resource, want.machine);
    if (!copy || suits(copy)) return copy;
    this.cache.release(copy);
  }
}
