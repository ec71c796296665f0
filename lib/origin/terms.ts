import { type HeaderFields, parseDate, parseDirectives, parseSeconds } from "./fields.ts";

const KEPT = [
  "cache-control",
  "pragma",
  "expires",
  "date",
  "age",
  "etag",
  "last-modified",
  "vary",
  "set-cookie",
];
/** HTTP's dates go no finer. */
const SECOND = 1000;

export interface StoredTerms {
  headers: HeaderFields;
  /** By the wall clock. */
  receivedAt: number;
  /** The request had a password. */
  authorized?: boolean;
}

/** What the origin allows to be done with one answer, by RFC 9111. */
export class Terms {
  /** It may go to other machines. As each request names its client, silence does not allow that. */
  readonly shared: boolean;
  readonly storable: boolean;
  readonly mayBeStale: boolean;
  readonly stored: StoredTerms;
  readonly #staleAt: number;

  constructor({ headers: all, receivedAt, authorized }: StoredTerms) {
    const headers = Object.fromEntries(
      KEPT.filter((name) => name in all).map((name) => [name, all[name]]),
    );
    if (headers["set-cookie"]) headers["set-cookie"] = "withheld";
    this.stored = { headers, receivedAt, authorized };
    const directives = parseDirectives(headers["cache-control"] ?? headers.pragma);
    const has = (...names: string[]): boolean => names.some((name) => directives.has(name));
    const date = parseDate(headers.date) || receivedAt;
    // A machine's config that has long been the same may change at any moment, so none is guessed.
    const lifetimeBy = (...names: string[]): number => {
      const given = names.find((name) => directives.has(name));
      return (given ? parseSeconds(directives.get(given)) : parseDate(headers.expires) - date) || 0;
    };
    const vary = (headers.vary ?? "").toLowerCase();
    const personal = has("private") || /forwarded/.test(vary) ||
      ("set-cookie" in headers && !has("public")) ||
      // Section 3.5.
      (authorized && !has("public", "s-maxage", "must-revalidate"));
    const sharedLifetime = lifetimeBy("s-maxage", "max-age");
    this.storable = !has("no-store") && !vary.includes("*");
    this.shared = this.storable && (has("public") || sharedLifetime > 0) && !personal;
    this.mayBeStale = !has("no-cache", "must-revalidate", "proxy-revalidate", "s-maxage");
    const lifetime = has("no-cache") ? 0 : this.shared ? sharedLifetime : lifetimeBy("max-age");
    const age = parseSeconds(headers.age?.split(",")[0].trim()) || 0;
    this.#staleAt = receivedAt + lifetime - Math.max(age, receivedAt - date - SECOND);
  }

  get fresh(): boolean {
    const now = Date.now();
    return this.storable && now >= this.stored.receivedAt && now < this.#staleAt;
  }

  /**
   * The headers that ask whether it still holds. If-Modified-Since is never among them, as many
   * servers call a file unmodified that was rolled back to an older one.
   */
  get conditions(): HeaderFields {
    const { etag } = this.stored.headers;
    return etag ? { "if-none-match": etag } : {};
  }

  /** The header that names its version. A file can change again within the second of its date. */
  get validator(): "etag" | "last-modified" | undefined {
    const { headers, receivedAt } = this.stored;
    if (headers.etag) return "etag";
    const unchangedFor = (parseDate(headers.date) || receivedAt) -
      parseDate(headers["last-modified"]);
    return unchangedFor >= SECOND ? "last-modified" : undefined;
  }

  /** After a 304 with these headers. */
  renewed(headers: HeaderFields): Terms {
    const { age: _age, date: _date, ...old } = this.stored.headers;
    return new Terms({ ...this.stored, headers: { ...old, ...headers }, receivedAt: Date.now() });
  }
}
