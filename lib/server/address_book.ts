import { LruMap } from "../system/lru_map.ts";
import type { Request } from "../codec/mod.ts";
import { Download, type Experience, type Outcome, type Transfer } from "../scheduler/mod.ts";
import { Lesson, type SavedLesson } from "./lesson.ts";

/** How to serve a request, given what happened at its address. */
export interface Advice {
  /** While this gives true, nothing is sent ahead. */
  plain?: () => boolean;
  /** That is for a transfer that has failed, and not for one that may merely run beside this. */
  failed?: boolean;
  noWindow?: boolean;
  freshPort: boolean;
  experience: Experience | undefined;
  /** Set the first time that a client is found not to cope. */
  cure?: string;
}

/** What the book needs to know of a session. */
export interface Visit {
  readonly client: string;
  readonly request: Request;
  /** The same for all requests of one program. */
  readonly program: string;
  readonly advice: Advice;
  readonly transfer: Transfer | undefined;
}

interface Entry {
  seenAt: number;
  /** The newest transfer whose client has answered, until it ends. */
  latest: Visit | undefined;
  /** For the few programs that failed last. */
  lessons: Lesson[];
  freshPortUntil: number;
  warm: (Experience & { program: string; at: number }) | undefined;
}

/** What has failed at an address, for another server. */
export interface SavedEntry {
  address: string;
  /** In ms. */
  freshPortFor: number;
  lessons: SavedLesson[];
}

const MINUTE = 60_000;
const MAX_ENTRIES = 16_384;
const MAX_LESSONS = 4;
/** A fresh port costs no speed, and each success renews it. */
const FRESH_PORT_SPAN = 10 * MINUTE;
const WARM_SPAN = 2 * MINUTE;
const FORGET_AFTER = 24 * 60 * MINUTE;

export const NO_ADVICE: Advice = { freshPort: false, experience: undefined };

/**
 * What has happened lately at each address, in bounded memory. One address may be several programs
 * in turn or at once, so nothing here relaxes a safety rule, and what is learned of depth is kept for
 * requests that look alike.
 */
export class AddressBook {
  readonly #entries = new LruMap<string, Entry>(MAX_ENTRIES);

  get size(): number {
    return this.#entries.size;
  }

  /** Whether a client at this address has ever answered, as far as is remembered. */
  knows(address: string): boolean {
    return this.#entries.peek(address) !== undefined;
  }

  save(now: number): SavedEntry[] {
    return [...this.#entries].filter(([, entry]) => now - entry.seenAt <= FORGET_AFTER)
      .map(([address, { freshPortUntil, lessons }]) => ({
        address,
        freshPortFor: freshPortUntil - now,
        lessons: lessons.filter((one) => !one.disproved).map((one) => one.save(now)),
      }))
      .filter(({ freshPortFor, lessons }) => freshPortFor > 0 || lessons.length > 0);
  }

  restore(saved: readonly SavedEntry[], now: number): void {
    for (const { address, freshPortFor, lessons } of saved) {
      const entry = this.#entryOf(address, now);
      entry.freshPortUntil = now + freshPortFor;
      entry.lessons = lessons.map((one) => Lesson.restore(one, now));
    }
  }

  /** Makes no entry, as the request may be forged. */
  advise({ client, request, program }: Omit<Visit, "advice" | "transfer">, now: number): Advice {
    const entry = this.#entries.get(client);
    if (!entry || now - entry.seenAt > FORGET_AFTER) return NO_ADVICE;
    const { latest, warm } = entry;
    if (latest?.request.name === request.name) this.#onAskedAgain(entry, latest, program, now);
    const advice: Advice = {
      freshPort: now < entry.freshPortUntil,
      experience: warm?.program === program && now - warm.at < WARM_SPAN ? warm : undefined,
    };
    const lesson = lessonOf(entry, program);
    if (!lesson?.appliesTo(request.name, now)) return advice;
    advice.plain = () => !lesson.disproved;
    advice.noWindow = advice.failed = lesson.isLikely(now);
    if (advice.failed) advice.cure = lesson.cureOnce(request);
    return advice;
  }

  onConfirmed(visit: Visit, now: number): void {
    this.#entryOf(visit.client, now).latest = visit;
  }

  /** A client that quits in silence asks again long before its old transfer is given up. */
  onStalled(visit: Visit, now: number): void {
    if (mayHaveQuit(visit.transfer!)) suspect(this.#entryOf(visit.client, now), visit, now);
  }

  /** Returns the cure to log, which is given once for each lesson. */
  onEnded(visit: Visit, outcome: Outcome, now: number): string | undefined {
    const { request, program, advice } = visit;
    const transfer = visit.transfer!;
    if (!transfer.confirmed && !outcome.fault && !advice.freshPort) return outcome.cure;
    const entry = this.#entryOf(visit.client, now);
    if (entry.latest === visit) entry.latest = undefined;
    if (advice.freshPort) {
      // Behind NAT a reply from another port never arrives.
      const helped = transfer.confirmed || outcome.result === "probe";
      entry.freshPortUntil = helped ? now + FRESH_PORT_SPAN : 0;
    }
    if (outcome.fault === "port") {
      const known = advice.freshPort || now < entry.freshPortUntil;
      if (!advice.freshPort) entry.freshPortUntil = now + FRESH_PORT_SPAN;
      return known ? undefined : outcome.cure;
    }
    const lesson = lessonOf(entry, program);
    // A silent client's retry may be over by now, and must not be called for again.
    const wasSuspected = lesson?.settle(transfer) ||
      (transfer.stalled && lesson?.disproved === false);
    const failed = outcome.fault === "streaming" ||
      (outcome.result === "replaced" && mayHaveQuit(transfer));
    if (failed) {
      const learned = wasSuspected ? lesson! : learn(entry, visit, now);
      return learned.cureOnce(request) ?? outcome.cure;
    }
    if (outcome.result === "ok" && advice.plain) lesson?.onServed(request.name, now);
    if (outcome.result === "ok" && transfer instanceof Download && transfer.streaming) {
      entry.warm = warmed(entry, { ...transfer.experience, program, at: now });
    }
    return outcome.cure;
  }

  #onAskedAgain(entry: Entry, latest: Visit, program: string, now: number): void {
    const transfer = latest.transfer!;
    if (transfer.onlyFinalAckMissing) transfer.askedAgain = true;
    if (latest.program === program && mayHaveQuit(transfer)) suspect(entry, latest, now);
  }

  #entryOf(address: string, now: number): Entry {
    let entry = this.#entries.get(address);
    if (!entry || now - entry.seenAt > FORGET_AFTER) {
      entry = { seenAt: now, freshPortUntil: 0, latest: undefined, lessons: [], warm: undefined };
      this.#entries.set(address, entry);
    }
    entry.seenAt = now;
    return entry;
  }
}

function mayHaveQuit(transfer: Transfer): boolean {
  return transfer.streaming && !transfer.onlyFinalAckMissing;
}

function lessonOf({ lessons }: Entry, program: string): Lesson | undefined {
  return lessons.find((lesson) => lesson.program === program);
}

/** The lesson holds only for as long as the transfer gets no further. */
function suspect(entry: Entry, visit: Visit, now: number): void {
  const old = lessonOf(entry, visit.program);
  if (!old?.appliesTo(visit.request.name, now)) learn(entry, visit, now).suspect(visit.transfer!);
}

function learn(entry: Entry, { program, request }: Visit, now: number): Lesson {
  const old = lessonOf(entry, program);
  const lesson = new Lesson({ program, name: request.name, now }, old);
  entry.lessons = [lesson, ...entry.lessons.filter((one) => one !== old)].slice(0, MAX_LESSONS);
  return lesson;
}

/** A small file ends before it can show anything, so without a loss the depth before it stands. */
function warmed({ warm: old }: Entry, fresh: NonNullable<Entry["warm"]>): Entry["warm"] {
  if (old?.program !== fresh.program || fresh.at - old.at >= WARM_SPAN || fresh.lossy) return fresh;
  return { ...fresh, depth: Math.max(old.depth, fresh.depth) };
}
