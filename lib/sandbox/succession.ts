import type { Recorder } from "../observe/mod.ts";
import type { Hold } from "../resolver/alias_table.ts";
import type { Server } from "../server/mod.ts";
import type { Held, Legacy, Memory, News, Passed } from "./messages.ts";

/** A sandbox's dealings with those before and after it, whose transfers overlap with its own. */
export class Succession {
  readonly #server: Server;
  readonly #recorder: Recorder;
  readonly #send: (news: News) => void;
  /** For downloads in the sandboxes before. */
  #holds: Hold[] = [];
  /** Once it is retired: the sockets that it still reads, as the next has no use for them. */
  #kept: number[] | undefined;

  constructor(server: Server, recorder: Recorder, send: (news: News) => void) {
    this.#server = server;
    this.#recorder = recorder;
    this.#send = send;
  }

  get retired(): boolean {
    return this.#kept !== undefined;
  }

  /** Whether it may still read packets for the sandboxes before. */
  get passesPackets(): boolean {
    return this.#kept?.length !== 0 && !!this.#server.inherited?.keys.size;
  }

  inherit({ keys, holds, memory }: Legacy): void {
    this.#server.inherited = {
      keys: new Set(keys),
      pass: (bytes, key) => this.#send({ type: "packet", key, bytes: [...bytes] }),
    };
    this.#hold(holds);
    this.#recorder.remember(memory.history);
    this.#server.addressBook.restore(memory.learned, performance.now());
  }

  /** May be called again with fewer sockets, and then remembers nothing. */
  retire(kept: number[]): Memory {
    const { aliases, addressBook } = this.#server;
    const isFirst = !this.retired;
    this.#kept = kept;
    this.#hold([]);
    const sendHolds = aliases.onFreed = (): void =>
      this.#send({ type: "holds", holds: aliases.holds });
    sendHolds();
    const memory = isFirst
      ? { history: this.#recorder.handOver(), learned: addressBook.save(performance.now()) }
      : { history: [], learned: [] };
    this.#recorder.onRemembered = (entry) => this.#send({ type: "ended", entry });
    const keys = this.#server.retire((key) => this.#send({ type: "released", key }), kept);
    this.#send({ type: "finishing", keys });
    return memory;
  }

  hear(passed: Passed): void {
    switch (passed.type) {
      case "packet":
        return this.#server.onPassedPacket(Uint8Array.from(passed.bytes), passed.key);
      case "released":
        return void this.#server.inherited?.keys.delete(passed.key);
      case "holds":
        return this.#hold(passed.holds);
      case "ended":
        return this.#recorder.remember([passed.entry]);
    }
  }

  #hold(holds: Held[]): void {
    const before = this.#holds;
    this.#holds = holds.map(({ alias, holder }) => this.#server.aliases.hold(alias, holder));
    for (const hold of before) hold.release();
  }
}
