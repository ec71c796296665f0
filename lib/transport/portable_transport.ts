import { canonicalAddress, isIpv6, isLinkLocal } from "../address/mod.ts";
import { looksLikeRequest } from "../codec/mod.ts";
import { describeError, errorCode } from "../system/mod.ts";
import { bindAll, bindSocket, isWildcard } from "./bind.ts";
import type { Interfaces } from "./interfaces.ts";
import { type Peer, routeThrough, type Socket } from "./socket.ts";
import {
  ANY_IPV4,
  ANY_IPV6,
  BYTES_PER_ACK,
  type Receiver,
  type Transport,
  type TransportOptions,
} from "./transport.ts";

/** Linux's default, which the runtimes cannot change. */
const RECEIVE_BUFFER = 212_992;
const LIMITED_BROADCAST = "255.255.255.255";
const SCAN_INTERVAL = 2000;
/** How long a request on a wildcard socket waits for its twin on a broadcast socket. */
const TWIN_WAIT = 3;
const MAX_BATCH = 32;
const MAX_STRAYS = 256;
/** An address bound this recently may be the one that a stray request was meant for. */
const RECENT = 100;

interface Binding {
  socket: Socket;
  host: string;
  kind: "unicast" | "broadcast" | "wildcard";
  boundAt: number;
}

/** A request that came to a wildcard socket, so the address that was asked is unknown. */
interface Stray {
  bytes: Uint8Array;
  peer: Peer;
  binding: Binding;
}

/**
 * The runtime's sockets do not say which address a packet came to, so there is one for each address
 * and each broadcast address. Wildcard sockets catch the rest, which is how new addresses are found.
 */
export class PortableTransport implements Transport {
  readonly capacity = Math.floor(RECEIVE_BUFFER / BYTES_PER_ACK);
  readonly port: number;
  readonly #bindings = new Map<string, Binding>();
  readonly #interfaces: Interfaces;
  readonly #options: TransportOptions;
  readonly #warnedHosts = new Set<string>();
  readonly #broadcasters = new Set<string>();
  #strays: Stray[] = [];
  #sorting = false;
  #batched = 0;
  #receiver: Receiver | undefined;
  #scanning: Promise<void> = Promise.resolve();
  #scanTimer: ReturnType<typeof setInterval> | undefined;
  #closed = false;

  private constructor(
    sockets: Map<string, Socket>,
    options: TransportOptions,
    interfaces: Interfaces,
  ) {
    this.#options = options;
    this.#interfaces = interfaces;
    this.port = [...sockets.values()][0].port;
    for (const [address, socket] of sockets) {
      this.#add(socket, interfaces.hostOf(address), isWildcard(address) ? "wildcard" : "unicast");
    }
  }

  static async open(options: TransportOptions, interfaces: Interfaces): Promise<PortableTransport> {
    let probed = false;
    const sockets = await bindAll(options, async (address, port) => {
      const hostname = interfaces.hostOf(address);
      const shared = options.listen.length === 0 || options.listen.some(isWildcard);
      if (shared && (!probed || options.port === 0 && port === 0)) {
        // A shared bind would succeed beside a running server, so first try one that would not.
        const probe = await bindSocket({ hostname, port, shared: false });
        port = probe.port;
        probe.close();
        probed = true;
        // Bun closes a socket on the next turn of its event loop.
        await new Promise((resolve) => setTimeout(resolve));
      }
      return await bindSocket({ hostname, port, shared });
    });
    const transport = new PortableTransport(sockets, options, interfaces);
    await transport.#rescan();
    return transport;
  }

  get bindsLater(): boolean {
    return this.#bindings.has(ANY_IPV4) || this.#bindings.has(ANY_IPV6);
  }

  start(receiver: Receiver): void {
    this.#receiver = receiver;
    for (const binding of this.#bindings.values()) this.#listen(binding, receiver);
    if (this.bindsLater) this.#scanTimer = setInterval(() => this.#rescan(), SCAN_INTERVAL);
  }

  flush(): void {
    // Packets leave as they are sent.
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#scanTimer);
    for (const { socket } of this.#bindings.values()) socket.close();
  }

  #add(socket: Socket, host: string, kind: Binding["kind"]): void {
    const binding = { socket, host, kind, boundAt: this.#receiver ? performance.now() : -Infinity };
    this.#bindings.set(host, binding);
    if (this.#receiver) this.#listen(binding, this.#receiver);
  }

  #listen(binding: Binding, receiver: Receiver): void {
    binding.socket.listen((bytes, peer) => {
      if (binding.kind !== "unicast" && looksLikeRequest(bytes)) {
        if (binding.kind === "wildcard") {
          return this.#holdStray({ bytes: bytes.slice(), peer, binding });
        }
        this.#broadcasters.add(`${peer.port} ${peer.hostname}`);
        this.#sortStraysSoon();
      }
      this.#deliver(receiver, bytes, peer, binding);
    });
  }

  #deliver(
    receiver: Receiver,
    bytes: Uint8Array,
    peer: Peer,
    { socket, host, kind }: Binding,
  ): void {
    // The same link-local address may be in use on two links.
    const key = `${peer.port} ${peer.hostname}${host.includes("%") ? host : ""}`;
    const asked = { local: kind === "unicast" ? host : undefined, broadcast: kind === "broadcast" };
    receiver.onPacket(bytes, key, { route: () => routeThrough(socket, peer, asked) });
    if (this.#batched++ === 0) this.#endBatch(receiver);
  }

  /**
   * Answers once no more packets are at hand, because each lone reply costs a wake-up of the client.
   * Deno hands over a packet that is already waiting within three microtasks.
   */
  async #endBatch(receiver: Receiver): Promise<void> {
    for (let seen = 0; seen < this.#batched && this.#batched < MAX_BATCH;) {
      seen = this.#batched;
      for (let turn = 0; turn < 3; turn++) await undefined;
    }
    this.#batched = 0;
    receiver.onBatchEnd();
  }

  #holdStray(stray: Stray): void {
    // `::` hears IPv4 too, which is either left out by Listen or heard by `0.0.0.0` as well.
    const family = isIpv6(canonicalAddress(stray.peer.hostname)!) ? ANY_IPV6 : ANY_IPV4;
    if (family !== stray.binding.host || this.#strays.length >= MAX_STRAYS) return;
    this.#strays.push(stray);
    this.#sortStraysSoon();
  }

  #sortStraysSoon(): void {
    if (this.#sorting) return;
    this.#sorting = true;
    setTimeout(async () => {
      const strays = this.#strays.filter(({ peer }) =>
        !this.#broadcasters.has(`${peer.port} ${peer.hostname}`)
      );
      this.#strays = [];
      this.#broadcasters.clear();
      this.#sorting = false;
      if (strays.length > 0) await this.#rescan();
      for (const stray of strays) this.#deliverStray(stray);
    }, TWIN_WAIT);
  }

  #deliverStray({ bytes, peer, binding }: Stray): void {
    const address = canonicalAddress(peer.hostname)!;
    const candidates = [...this.#bindings.values()].filter(({ host, kind, boundAt }) =>
      kind === "unicast" && performance.now() - boundAt < RECENT &&
      isIpv6(host) === isIpv6(address) && isLinkLocal(host) === isLinkLocal(address)
    );
    // With several new addresses there is no telling. The client's retry will find its socket.
    if (candidates.length > 1 || this.#closed) return;
    this.#deliver(this.#receiver!, bytes, peer, candidates[0] ?? binding);
  }

  #rescan(): Promise<void> {
    return this.#scanning = this.#scanning.then(() => this.#followAddresses());
  }

  async #followAddresses(): Promise<void> {
    const follows = (host: string): boolean =>
      this.#bindings.has(isIpv6(host) ? ANY_IPV6 : ANY_IPV4);
    const wanted = new Map<string, Binding["kind"]>([[LIMITED_BROADCAST, "broadcast"]]);
    for (const { host, broadcast } of this.#interfaces.scan()) {
      if (broadcast && !wanted.has(broadcast)) wanted.set(broadcast, "broadcast");
      wanted.set(host, "unicast");
    }
    for (const { socket, host, kind } of this.#bindings.values()) {
      if (kind === "wildcard" || !follows(host) || wanted.has(host)) continue;
      socket.close();
      this.#bindings.delete(host);
    }
    for (const [host, kind] of wanted) {
      if (this.#bindings.has(host) || !follows(host) || this.#closed) continue;
      try {
        this.#add(await bindSocket({ hostname: host, port: this.port, shared: true }), host, kind);
      } catch (error) {
        // A new IPv6 address cannot be bound until it is known to be unique. The next scan retries.
        if (errorCode(error) === "EADDRNOTAVAIL" || this.#warnedHosts.has(host)) continue;
        this.#warnedHosts.add(host);
        this.#options.onWarning(
          `Cannot listen on port ${this.port} of ${host}: ${describeError(error)}. ` +
            "Requests to it may go unanswered, or be answered from another address.",
        );
      }
    }
  }
}
