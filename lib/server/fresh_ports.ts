import type { Clock } from "../system/clock.ts";
import { errorCode } from "../system/mod.ts";
import type { PortRange, PrivatePort, Transport } from "../transport/mod.ts";
import type { Session } from "./session.ts";

/** A transport keeps a closed port for up to this many ms, so that its last packet can leave. */
const CLOSING = 10;

/**
 * Gives transfers ports of their own. One that has ended keeps its port for a while, in case its
 * last packet was lost, but not when the range has no other for a new request.
 */
export class FreshPorts {
  readonly #transport: Transport;
  readonly #clock: Clock;
  /** Those with a port of a range, oldest first, and that range. */
  readonly #holders = new Map<Session, string>();
  #closedAt = -Infinity;

  constructor(transport: Transport, clock: Clock) {
    this.#transport = transport;
    this.#clock = clock;
  }

  async open(
    session: Session,
    onPacket: (bytes: Uint8Array) => void,
    range: PortRange | undefined,
  ): Promise<PrivatePort> {
    if (!range) return await this.#transport.openPort(session.route(), onPacket);
    for (let waited = false;; waited = true) {
      try {
        const port = await this.#transport.openPort(session.route(), onPacket, range);
        this.#holders.set(session, range.join());
        return { route: port.route, close: () => this.#close(session, port) };
      } catch (error) {
        if (errorCode(error) !== "EADDRINUSE") throw error;
        const oneIsClosing = !waited && this.#clock.now() - this.#closedAt < CLOSING;
        if (!oneIsClosing && !this.#takeOneBack(range)) throw error;
      }
      await new Promise<void>((resume) => this.#clock.after(CLOSING, resume));
    }
  }

  #takeOneBack(range: PortRange): boolean {
    const wanted = range.join();
    for (const [holder, held] of this.#holders) {
      if (!holder.ended || held !== wanted) continue;
      this.#holders.delete(holder);
      holder.giveWay();
      return true;
    }
    return false;
  }

  #close(session: Session, port: PrivatePort): void {
    this.#holders.delete(session);
    this.#closedAt = this.#clock.now();
    port.close();
  }
}
