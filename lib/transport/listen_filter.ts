import { looksLikeRequest } from "../codec/mod.ts";
import { isInterfaceName } from "../config/listen.ts";
import { wildcardFor } from "./bind.ts";
import type { Interfaces } from "./interfaces.ts";
import type { PacketSource, PeerKey, Receiver, Route } from "./transport.ts";

/**
 * Drops requests that `Listen` does not name, where the sockets hear more than it does. They do for
 * an interface, because a socket that is bound to one stays deaf once that has been unplugged, and
 * binding again takes a privilege.
 */
export class ListenFilter implements Receiver {
  readonly #receiver: Receiver;
  readonly #interfaces: Interfaces;
  readonly #places: readonly string[];
  readonly #names: string[];

  constructor(receiver: Receiver, places: readonly string[], interfaces: Interfaces) {
    this.#receiver = receiver;
    this.#interfaces = interfaces;
    this.#places = places;
    this.#names = places.filter(isInterfaceName);
  }

  get usingDisk(): boolean {
    return this.#receiver.usingDisk;
  }

  get wakeAt(): number | undefined {
    return this.#receiver.wakeAt;
  }

  /** Other packets draw no answer unless they belong to a transfer. */
  onPacket(bytes: Uint8Array, key: PeerKey, source: PacketSource, now?: number): void {
    if (looksLikeRequest(bytes) && !this.#isNamed(source.route())) return;
    this.#receiver.onPacket(bytes, key, source, now);
  }

  onBatchEnd(): void {
    this.#receiver.onBatchEnd();
  }

  #isNamed({ address, local, broadcast, device }: Route): boolean {
    return this.#places.includes(wildcardFor(address)) ||
      (!broadcast && local !== undefined && this.#places.includes(local.split("%")[0])) ||
      this.#names.some((name) => this.#interfaces.indexOf(name) === (device ?? 0));
  }
}
