import { isIpv6, isLoopback } from "../address/mod.ts";
import { Deferral, type Refusal } from "../codec/mod.ts";
import { hasOrigin, type Policy } from "../config/mod.ts";
import { namesMacs } from "../config/match.ts";
import type { Link, Outcome } from "../scheduler/mod.ts";
import type { Clock } from "../system/clock.ts";
import { LruMap } from "../system/lru_map.ts";
import { describeError } from "../system/mod.ts";
import { TokenBucket } from "../system/token_bucket.ts";
import type { MacTable, Whereabouts } from "../transport/linux/mac_table.ts";
import type { Route } from "../transport/mod.ts";

/** A session, as far as its MAC goes. */
export interface Addressee {
  mac: string | undefined;
  /** How many the client has acknowledged or sent. */
  readonly bytes: number;
  route(): Route;
  drop(outcome: Outcome): void;
}

export interface ClientMacsParts {
  table: MacTable | undefined;
  clock: Clock;
  warn(message: string): void;
}

/** In ms. The kernel asks a second time after one second. */
const WAITS = [1, 1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 256];
const MAX_WAITING = 512;
/** Where a MAC is only shown, one look serves for this many ms, or in a storm for `STORM_AGE`. */
const GLANCE_AGE = 50;
const STORM_AGE = 10_000;
const GLANCES_PER_SECOND = 200;
const GLANCES_KEPT = 2048;

const MOVED: Outcome = { result: "replaced", cause: "its address has passed to another machine" };

/**
 * Finds the MAC of each request's client. Where the answer may depend on it, the kernel is asked
 * each time, and the request waits until the kernel knows. Else it is only shown, and seldom asked for.
 */
export class ClientMacs {
  readonly #parts: ClientMacsParts;
  readonly #glances = new LruMap<string, { mac: string | undefined; at: number }>(GLANCES_KEPT);
  readonly #glanceRate = new TokenBucket(GLANCES_PER_SECOND, GLANCES_KEPT);
  #decisive = false;
  #waiting = 0;
  #warned = false;

  constructor(parts: ClientMacsParts) {
    this.#parts = parts;
  }

  setPolicy(policy: Policy): void {
    const named = namesMacs(policy);
    this.#decisive = named || hasOrigin(policy);
    if (named && !this.#parts.table) this.#warn("it cannot be opened");
  }

  /** Sets the session's `mac`. Gives a promise only if that takes a wait. */
  identify(session: Addressee): Promise<Refusal | undefined> | undefined {
    const route = session.route();
    if (!this.#decisive) return void (session.mac = this.#glance(route));
    const found = this.#find(route);
    if (found?.is === "known") session.mac = found.mac;
    if (found?.is !== "unresolved") return;
    this.#solicit(route, found.link);
    return this.#awaitMac(session);
  }

  /** A client that has answered is sure to be in the table. */
  onConfirmed(session: Addressee): void {
    if (!this.#decisive) session.mac = this.#glance(session.route()) ?? session.mac;
  }

  /**
   * The table may still name an address's last holder. That does no harm while the packets go to that
   * machine too, so each one that a client could begin with leaves only if the table is unchanged.
   * Otherwise the session ends, and the new holder's repeated request is judged by its own MAC.
   */
  guard(link: Link, session: Addressee): Link {
    if (!this.#decisive || session.mac === undefined) return link;
    let moved = false;
    const mayBegin = (): boolean => {
      if (session.bytes > 0) return true;
      const found = this.#find(session.route());
      if (found?.is === "known" && found.mac === session.mac) return true;
      // The packet would wait in the kernel for whoever answers. It is sent again after its timeout.
      if (found?.is === "unresolved") this.#solicit(session.route(), found.link);
      else {
        moved = true;
        // Not from within the scheduler's turn.
        this.#parts.clock.after(0, () => session.drop(MOVED));
      }
      return false;
    };
    return {
      send(packet): void {
        if (!moved && mayBegin()) link.send(packet);
      },
      sendData(block, payload): void {
        if (!moved && (block !== 1 || mayBegin())) link.sendData(block, payload);
      },
    };
  }

  async #awaitMac(session: Addressee): Promise<Refusal | undefined> {
    const route = session.route();
    if (this.#waiting >= MAX_WAITING) {
      return new Deferral("too many requests wait for their MAC", "Look for forged requests");
    }
    this.#waiting++;
    try {
      for (const wait of WAITS) {
        await new Promise<void>((resolve) => this.#parts.clock.after(wait, resolve));
        const found = this.#find(route);
        if (found?.is === "known") session.mac = found.mac;
        if (found?.is !== "unresolved") return;
      }
    } finally {
      this.#waiting--;
    }
    const question = isIpv6(route.address) ? "neighbour discovery" : "ARP";
    return new Deferral(`${route.address} does not answer ${question}`, "Check its link");
  }

  #solicit(route: Route, link: number): void {
    try {
      this.#parts.table!.solicit(route.address, link);
    } catch {
      // A firewall may let only replies out. This one is too short to be taken for a TFTP packet.
      route.send(new Uint8Array(0));
    }
  }

  #glance(route: Route): string | undefined {
    const { table, clock } = this.#parts;
    if (!table || isLoopback(route.address)) return undefined;
    const now = clock.now();
    const last = this.#glances.peek(route.address);
    const age = last ? now - last.at : Infinity;
    if (age < GLANCE_AGE || !this.#glanceRate.take(now)) {
      return age < STORM_AGE ? last!.mac : undefined;
    }
    const found = this.#find(route);
    const mac = found?.is === "known" ? found.mac : undefined;
    // Our reply is about to resolve it.
    if (found?.is === "unresolved") this.#glances.delete(route.address);
    else this.#glances.set(route.address, { mac, at: now });
    return mac;
  }

  #find(route: Route): Whereabouts | undefined {
    try {
      return this.#parts.table?.find(route);
    } catch (error) {
      if (this.#decisive) this.#warn(describeError(error));
    }
  }

  #warn(cause: string): void {
    if (this.#warned) return;
    this.#warned = true;
    this.#parts.warn(
      `No client's MAC is known, as the kernel's neighbour table fails: ${cause}. It takes Linux 5.0 and AF_NETLINK.`,
    );
  }
}
