import {
  matcherFor,
  MAX_LISTED,
  MAX_SHOWN,
  type Query,
  type Recorder,
  type Status,
  Throughput,
} from "../observe/mod.ts";
import type { Storage } from "../storage/mod.ts";
import type { Clock } from "../system/clock.ts";
import { VERSION } from "../system/mod.ts";
import type { Transport } from "../transport/mod.ts";
import type { Session } from "./session.ts";
import type { SessionTable } from "./session_table.ts";

export interface StatusParts {
  transport: Transport;
  storage: Storage;
  recorder: Recorder;
}

/** Puts the server's status together when it is asked for. */
export class StatusSource {
  readonly throughput: Throughput;
  readonly #parts: StatusParts;
  readonly #sessions: SessionTable;
  readonly #clock: Clock;
  readonly #startedAt: number;

  constructor(parts: StatusParts, sessions: SessionTable, clock: Clock) {
    this.#clock = clock;
    this.#startedAt = clock.now();
    this.#parts = parts;
    this.#sessions = sessions;
    const { totals } = parts.recorder;
    this.throughput = new Throughput(
      () =>
        this.#running.reduce(
          (sum, { bytes }) => sum + bytes,
          totals.read.bytes + totals.write.bytes,
        ),
      () => sessions.running > 0,
      clock,
    );
  }

  get #running(): Session[] {
    return this.#sessions.all().filter((session) => !session.ended);
  }

  status(query?: Query): Status {
    const { transport, storage, recorder } = this.#parts;
    const now = this.#clock.now();
    const running = this.#running;
    const matching = query ? running.filter(matcherFor(query)) : running;
    return {
      version: VERSION,
      uptimeSeconds: Math.round(now - this.#startedAt) / 1000,
      port: transport.port,
      baseDir: storage.base.path,
      activeTransfers: running.length,
      transfers: matching.slice(0, query ? MAX_SHOWN : MAX_LISTED).map((one) => one.facts(now)),
      recent: recorder.recent,
      totals: recorder.totals,
      cacheBytes: storage.cache.used,
      activity: query && {
        matchingTransfers: matching.length,
        throughput: this.throughput.series,
        ...recorder.history.find(query),
      },
    };
  }
}
