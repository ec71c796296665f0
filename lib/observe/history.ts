import { Deque } from "@std/data-structures/deque";
import { canonicalMac } from "../address/mac.ts";
import { LruMap } from "../system/lru_map.ts";
import type { Run } from "./miss_runs.ts";
import { type TransferFacts, type TransferRecord, wasMeant } from "./transfer_record.ts";

export type PastRequest = TransferRecord & {
  time: string;
  /** On a miss that a hit followed. It stands for its whole run, and these are their names. */
  folded?: string[];
  /** On a miss after which the client asked for nothing that exists. */
  deadEnd?: true;
};

export interface ClientHistory {
  client: string;
  /** Of the machine that had the address last. */
  mac?: string;
  /** Oldest first. */
  requests: PastRequest[];
}

/** Picks requests by a part of their address, MAC or name, or by a whole address or MAC. */
export interface Query {
  filter?: string;
  client?: string;
}

/** Survives JSON. */
export interface Remembered {
  time: number;
  record: TransferRecord;
  confirmed: boolean;
  run?: Run;
}

const PER_CLIENT = 50;
/** In all, for clients that have answered, and for those that may be forged. */
const MOST_KNOWN = 20_000;
const MOST_STRANGE = 2000;
const LONGEST_TEXT = 400;
const CLIENTS_LISTED = 30;
const RECENT_LISTED = 20;
/** More, as runs of misses are folded. */
const RECENT_KEPT = 200;

export function matcherFor(
  { filter = "", client }: Query,
): (facts: Pick<TransferFacts, "client" | "mac" | "name">) => boolean {
  const part = filter.toLowerCase();
  if (part === "") {
    const mac = client && (canonicalMac(client) ?? client);
    return (facts) => client === undefined || facts.client === client || facts.mac === mac;
  }
  const partOfMac = canonicalMac(part) ?? part.replaceAll("-", ":");
  return (facts) =>
    facts.client.includes(part) || facts.name.toLowerCase().includes(part) ||
    (facts.mac?.includes(partOfMac) ?? false);
}

/** Clients in the order they were last heard of. The oldest go when there are too many requests. */
class Shelf {
  readonly clients = new LruMap<string, Remembered[]>();
  #size = 0;

  constructor(readonly limit: number) {}

  take(client: string): Remembered[] | undefined {
    const entries = this.clients.delete(client);
    this.#size -= entries?.length ?? 0;
    return entries;
  }

  add(entry: Remembered, earlier?: Remembered[]): void {
    const { client } = entry.record;
    let entries = this.clients.get(client);
    if (!entries) {
      this.clients.set(client, entries = earlier ?? []);
      this.#size += entries.length;
    }
    if (entries.push(entry) > PER_CLIENT) entries.shift();
    else this.#size++;
    while (this.#size > this.limit) this.take(this.clients.oldest!);
  }
}

/** Each client's recent requests, in bounded memory. Forged ones cannot push out real ones. */
export class History {
  readonly #known = new Shelf(MOST_KNOWN);
  readonly #strange = new Shelf(MOST_STRANGE);
  readonly #recent = new Deque<Remembered>();

  /** Of all clients, newest first. */
  get recent(): PastRequest[] {
    return present([...this.#recent]).slice(-RECENT_LISTED).reverse();
  }

  /** Oldest first. */
  get all(): Remembered[] {
    const shelved = [this.#known, this.#strange].flatMap(({ clients }) =>
      [...clients].flatMap(([, entries]) => entries)
    );
    const recent = new Set(this.#recent);
    const older = shelved.filter((entry) => !recent.has(entry));
    return [...older.sort((a, b) => a.time - b.time), ...recent];
  }

  add(record: TransferRecord, time: number, confirmed: boolean): Remembered {
    const entry = {
      time,
      record: record.name.length > LONGEST_TEXT / 2 ? shortened(record) : record,
      confirmed,
      run: undefined,
    };
    const { client } = record;
    if (this.#known.clients.peek(client)) this.#known.add(entry);
    else if (confirmed) this.#known.add(entry, this.#strange.take(client));
    else this.#strange.add(entry);
    this.#recent.pushBack(entry);
    if (this.#recent.length > RECENT_KEPT) this.#recent.popFront();
    return entry;
  }

  /**
   * The clients with a request that matches, latest first. Each comes with all its requests, but
   * asked for by MAC, with that machine's alone.
   */
  find(query: Query): { clients: ClientHistory[]; matchingClients: number } {
    const matches = matcherFor(query);
    const fits = ({ record }: Remembered): boolean => matches(record);
    const found = [this.#known, this.#strange].map(({ clients }) =>
      [...clients].map(([, entries]) => entries).filter((entries) => entries.some(fits))
    );
    const latest = found.flatMap((all) => all.slice(-CLIENTS_LISTED).reverse())
      .map((entries) => query.filter ? entries : entries.filter(fits))
      .sort((a, b) => b.at(-1)!.time - a.at(-1)!.time).slice(0, CLIENTS_LISTED);
    return {
      matchingClients: found[0].length + found[1].length,
      clients: latest.map((entries) => {
        const requests = present(entries.toSorted((a, b) => startOf(a) - startOf(b)));
        const mac = requests.findLast((request) => request.mac)?.mac;
        return { client: requests[0].client, mac, requests };
      }),
    };
  }
}

/** Each run of misses that a hit followed becomes one request. */
function present(entries: Remembered[]): PastRequest[] {
  const runOf = ({ run, record }: Remembered): Run | undefined =>
    run?.end === "hit" && wasMeant(record) ? undefined : run;
  const runs = Map.groupBy(entries, runOf);
  return entries.flatMap((entry): PastRequest[] => {
    const { time, record } = entry;
    const run = runOf(entry);
    const misses = runs.get(run)!;
    const isLast = entry === misses.at(-1);
    if (run?.end === "hit" && !isLast) return [];
    return [{
      time: new Date(time).toISOString(),
      ...record,
      ...run?.end === "hit" && { folded: misses.map((miss) => miss.record.name) },
      ...run?.end === "miss" && isLast && { deadEnd: true },
    }];
  });
}

function startOf({ time, record }: Remembered): number {
  return time - Math.floor(record.seconds * 1000);
}

function shortened(record: TransferRecord): TransferRecord {
  // Made of its characters anew, as a slice would keep the whole text alive.
  const cut = (text: string): string =>
    text.length > LONGEST_TEXT ? [...text.slice(0, LONGEST_TEXT), "…"].join("") : text;
  const { name, file, cause, cure, missing } = record;
  return {
    ...record,
    name: cut(name),
    file: file && cut(file),
    cause: cause && cut(cause),
    cure: cure && cut(cure),
    missing: missing && cut(missing),
  };
}
