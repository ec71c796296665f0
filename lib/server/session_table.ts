import type { PeerKey } from "../transport/mod.ts";
import type { Session } from "./session.ts";

/** All sessions by client, and which of them give way when there are too many. */
export class SessionTable {
  readonly #byKey = new Map<PeerKey, Session>();
  /** Both oldest first. */
  readonly #unconfirmed = new Set<Session>();
  readonly #ended = new Set<Session>();

  /** Sessions that have not ended. */
  get running(): number {
    return this.#byKey.size - this.#ended.size;
  }

  get(key: PeerKey): Session | undefined {
    return this.#byKey.get(key);
  }

  all(): Session[] {
    return [...this.#byKey.values()];
  }

  add(session: Session): void {
    this.#byKey.set(session.key, session);
    this.#unconfirmed.add(session);
  }

  confirm(session: Session): void {
    this.#unconfirmed.delete(session);
  }

  end(session: Session): void {
    this.#unconfirmed.delete(session);
    this.#ended.add(session);
  }

  remove(session: Session): void {
    this.#ended.delete(session);
    this.#byKey.delete(session.key);
  }

  /** Drops finished uploads, then unconfirmed requests, until one more fits. False if none will. */
  makeRoom(limit: number): boolean {
    while (this.#byKey.size >= limit) {
      const [victim] = this.#ended.size > 0 ? this.#ended : this.#unconfirmed;
      if (!victim) return false;
      victim.drop({
        result: "abandoned",
        cause: "it gave way to a newer request before the client answered",
        cure: "Raise Max Transfers if these are real clients",
      });
    }
    return true;
  }
}
