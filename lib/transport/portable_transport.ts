import { setImmediate } from "node:timers";
import { isInterfaceName } from "../config/listen.ts";
import { bindSocket, type Socket } from "../platform/mod.ts";
import { describeError, errorCode } from "../system/mod.ts";
import { bindAll, isWildcard, listenedTo, notUpYet, wildcardFor } from "./bind.ts";
import type { Interfaces } from "./interfaces.ts";
import { openPrivatePort } from "./private_port.ts";
import { routeThrough } from "./socket_route.ts";
import {
  ANY_IPV4,
  BYTES_PER_ACK,
  type PortRange,
  type PrivatePort,
  type Receiver,
  type Route,
  type Transport,
  type TransportOptions,
} from "./transport.ts";

/** Linux's default, which the runtimes cannot change. */
const RECEIVE_BUFFER = 212_992;
const LIMITED_BROADCAST = "255.255.255.255";
const SCAN_INTERVAL = 1000;
const MAX_BATCH = 32;
/** In ms. Timers take one or two, which would make a paced window slower than lock-step. */
const SHORTEST_TIMER = 1;

function standsForMany(place: string): boolean {
  return isWildcard(place) || isInterfaceName(place);
}

/**
 * The fallback. The runtime's sockets do not say which address a packet came to, so there is one for
 * each address, and the host's addresses are listed again every second.
 */
export class PortableTransport implements Transport {
  readonly capacity = Math.floor(RECEIVE_BUFFER / BYTES_PER_ACK);
  port: number;
  readonly #interfaces: Interfaces;
  readonly #options: TransportOptions;
  readonly #listened: string[];
  readonly #warnedHosts = new Set<string>();
  #sockets = new Map<string, Socket>();
  /** Each address to bind, and whether it is one for broadcasts. */
  #wanted = new Map<string, boolean>();
  #batched = 0;
  #receiver: Receiver | undefined;
  #scanTimer: ReturnType<typeof setTimeout> | undefined;
  #closed = false;
  #isWaiting = false;

  private constructor(options: TransportOptions, interfaces: Interfaces) {
    this.port = options.port;
    this.#options = options;
    this.#interfaces = interfaces;
    this.#listened = listenedTo(options.listen);
  }

  static async open(options: TransportOptions, interfaces: Interfaces): Promise<PortableTransport> {
    const transport = new PortableTransport(options, interfaces);
    transport.#scan();
    const bind = (hostname: string, port: number): Promise<Socket | undefined> =>
      bindSocket({ hostname, port }).catch((error: unknown) => {
        if (errorCode(error) !== "EADDRNOTAVAIL") throw error;
        return void transport.#onFailure(hostname, error);
      });
    transport.#sockets = await bindAll([...transport.#wanted.keys()], options, bind);
    transport.port = [...transport.#sockets.values()][0]?.port ?? options.port;
    return transport;
  }

  get bindsLater(): boolean {
    return this.#listened.some(standsForMany) || this.#sockets.size < this.#wanted.size;
  }

  start(receiver: Receiver): void {
    this.#receiver = receiver;
    for (const [host, socket] of this.#sockets) this.#listen(host, socket);
    this.#followAddressesSoon();
  }

  /** Packets leave as they are sent. What is due too soon for a timer is waited for here. */
  flush(): void {
    const wakeAt = (): number => this.#receiver?.wakeAt ?? Infinity;
    if (this.#isWaiting || this.#closed || wakeAt() - performance.now() >= SHORTEST_TIMER) return;
    this.#isWaiting = true;
    setImmediate(() => {
      this.#isWaiting = false;
      if (!this.#closed && performance.now() >= wakeAt()) this.#receiver!.onBatchEnd();
      else this.flush();
    });
  }

  openPort(
    shared: Route,
    onPacket: (bytes: Uint8Array) => void,
    range?: PortRange,
  ): Promise<PrivatePort> {
    return openPrivatePort(shared, (bytes) => {
      onPacket(bytes);
      if (this.#batched++ === 0) this.#endBatch();
    }, range);
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#scanTimer);
    for (const socket of this.#sockets.values()) socket.close();
  }

  #listen(host: string, socket: Socket): void {
    const broadcast = this.#wanted.get(host)!;
    const asked = { local: broadcast ? undefined : host, broadcast };
    // The same link-local address may be in use on two links.
    const link = host.includes("%") ? host : "";
    socket.listen((bytes, peer) => {
      const source = { route: () => routeThrough(socket, peer, asked) };
      this.#receiver!.onPacket(bytes, `${peer.port} ${peer.hostname}${link}`, source);
      if (this.#batched++ === 0) this.#endBatch();
    });
  }

  /**
   * Answers once no more packets are at hand, because each lone reply costs a wake-up of the client.
   * Deno hands over a packet that is already waiting within three microtasks.
   */
  async #endBatch(): Promise<void> {
    for (let seen = 0; seen < this.#batched && this.#batched < MAX_BATCH;) {
      seen = this.#batched;
      for (let turn = 0; turn < 3; turn++) await undefined;
    }
    this.#batched = 0;
    this.#receiver!.onBatchEnd();
  }

  #scan(): void {
    const named = this.#listened.filter((address) => !standsForMany(address));
    const wanted = new Map(named.map((address) => [this.#interfaces.hostOf(address), false]));
    for (const { host, device, broadcast } of this.#interfaces.scan()) {
      if (![wildcardFor(host), device].some((place) => this.#listened.includes(place))) continue;
      wanted.set(host, false);
      if (broadcast && !wanted.has(broadcast)) wanted.set(broadcast, true);
    }
    if (this.#listened.includes(ANY_IPV4)) wanted.set(LIMITED_BROADCAST, true);
    this.#wanted = wanted;
  }

  #followAddressesSoon(): void {
    if (this.#closed || !this.bindsLater) return;
    this.#scanTimer = setTimeout(() => this.#followAddresses(), SCAN_INTERVAL);
  }

  async #followAddresses(): Promise<void> {
    this.#scan();
    for (const [host, socket] of this.#sockets) {
      if (!this.#wanted.has(host) && this.#sockets.delete(host)) socket.close();
    }
    for (const hostname of this.#wanted.keys()) {
      if (this.#sockets.has(hostname) || this.#closed) continue;
      await bindSocket({ hostname, port: this.port }).then((socket) => {
        this.#sockets.set(hostname, socket);
        this.#listen(hostname, socket);
      }, (error: unknown) => this.#onFailure(hostname, error));
    }
    this.#followAddressesSoon();
  }

  #onFailure(host: string, error: unknown): void {
    const absent = errorCode(error) === "EADDRNOTAVAIL";
    // A new IPv6 address cannot be bound until it is known to be unique.
    if (this.#warnedHosts.has(host) || (absent && !this.#listened.includes(host))) return;
    this.#warnedHosts.add(host);
    this.#options.onWarning(
      absent
        ? notUpYet(host)
        : `Cannot listen on port ${this.port} of ${host}: ${describeError(error)}.`,
    );
  }
}
