import { setImmediate } from "node:timers";
import { bindAll } from "../bind.ts";
import type { Interfaces } from "../interfaces.ts";
import type { Libc } from "../libc.ts";
import {
  BYTES_PER_ACK,
  type Receiver,
  type Transport,
  type TransportOptions,
} from "../transport.ts";
import { Listener } from "./listener.ts";
import { Poller } from "./poller.ts";
import { bindRawSocket, type RawSocket } from "./socket.ts";

/** The longest that timers, the disk and messages wait for the event loop, in ms. */
const SLICE = 2;
/** Falling asleep and waking take longer than a near client's answer, so keep looking this long. */
const LINGER = 0.2;
/** More in flight than this only lengthens queues. */
const MAX_CAPACITY = 2048;

export async function openLinuxTransport(
  libc: Libc,
  options: TransportOptions,
  interfaces: Interfaces,
): Promise<Transport> {
  const sockets = await bindAll(
    options,
    (address, port) => bindRawSocket(libc, interfaces.hostOf(address), port),
  );
  return new LinuxTransport(libc, [...sockets.values()]);
}

/** `recvmmsg` and `sendmmsg` through libc. Once built, it needs no FFI permission. */
class LinuxTransport implements Transport {
  readonly bindsLater = false;
  readonly port: number;
  readonly capacity: number;
  readonly #sockets: RawSocket[];
  readonly #listeners: Listener[];
  readonly #poller: Poller;
  #closed = false;
  #servedAt = 0;

  constructor(libc: Libc, sockets: RawSocket[]) {
    this.port = sockets[0].port;
    this.capacity = Math.min(MAX_CAPACITY, Math.floor(sockets[0].receiveBuffer / BYTES_PER_ACK));
    this.#sockets = sockets;
    this.#listeners = sockets.map((socket) => new Listener(libc, socket));
    this.#poller = new Poller(libc, sockets.map(({ fd }) => fd));
  }

  async start(receiver: Receiver): Promise<void> {
    while (!this.#closed) {
      if (this.#work(receiver)) await new Promise((resolve) => setImmediate(resolve));
      else await this.#poller.sleep();
    }
  }

  flush(): void {
    if (!this.#closed) { for (const { sender } of this.#listeners) sender.flush(); }
  }

  close(): void {
    this.flush();
    this.#closed = true;
    for (const socket of this.#sockets) socket.close();
  }

  /** Serves for one slice. Returns false if it is time to sleep. */
  #work(receiver: Receiver): boolean {
    const end = performance.now() + SLICE;
    do {
      // Blocking wakes much sooner than the event loop does, but would keep the disk waiting.
      if (!this.#poller.poll(receiver.usingDisk ? 0 : SLICE)) {
        return performance.now() - this.#servedAt < LINGER;
      }
      for (let index = 0; index < this.#listeners.length; index++) {
        if (this.#poller.isReadable(index)) this.#listeners[index].receive(receiver);
      }
      receiver.onBatchEnd();
      this.#servedAt = performance.now();
    } while (!receiver.usingDisk && this.#servedAt < end);
    return true;
  }
}
