import { setImmediate } from "node:timers";
import type { Libc } from "../../platform/mod.ts";
import {
  BYTES_PER_ACK,
  type PortRange,
  type PrivatePort,
  type Receiver,
  type Route,
  type Transport,
} from "../transport.ts";
import * as abi from "./abi.ts";
import { Poller } from "./poller.ts";
import { PrivatePorts } from "./private_ports.ts";
import { Reader } from "./reader.ts";
import type { LinuxRoute } from "./route.ts";
import { Sender } from "./sender.ts";
import { SocketCalls } from "./socket.ts";

/** The longest that timers, the disk and messages wait for the event loop, in ms. */
const SLICE = 2;
/** Falling asleep and waking take longer than a near client's answer, so keep looking this long. */
const LINGER = 0.2;
/** A wake-up this near is waited for here, as the event loop's timers would be late for it. */
const SOON = 4;
/** More in flight than this only lengthens queues. */
const MAX_CAPACITY = 2048;

/** `recvmmsg` and `sendmmsg` through libc. Once built, it needs no FFI permission. */
export class LinuxTransport implements Transport {
  readonly bindsLater = false;
  readonly port: number;
  readonly capacity: number;
  readonly #sockets: number[];
  readonly #owned: number[];
  readonly #calls: SocketCalls;
  readonly #sender: Sender;
  readonly #reader: Reader;
  readonly #ports: PrivatePorts;
  readonly #poller: Poller;
  /** Those of the sockets that it still reads. */
  #heard: number[];
  #sleeping: Promise<unknown> | undefined;
  #closing: Promise<void> | undefined;
  #closed = false;
  #servedAt = 0;

  constructor(libc: Libc, sockets: number[], ownership?: "owned") {
    const calls = this.#calls = new SocketCalls(libc);
    const [first] = this.#heard = this.#sockets = sockets;
    this.port = calls.nameOf(first)!.port;
    const buffer = calls.get(first, abi.SOL_SOCKET, abi.SO_RCVBUF);
    this.capacity = Math.min(MAX_CAPACITY, Math.floor(buffer / BYTES_PER_ACK));
    const sender = this.#sender = new Sender(libc);
    const way = { sender, segments: calls.set(first, [abi.SOL_UDP, abi.UDP_SEGMENT, 0]) === 0 };
    const reader = this.#reader = new Reader(libc, way);
    this.#ports = new PrivatePorts({ libc, calls, reader, way });
    this.#poller = new Poller(libc, [...sockets, this.#ports.fd]);
    this.#owned = [this.#ports.fd, ...ownership ? sockets : []];
  }

  async start(receiver: Receiver): Promise<void> {
    const sockets = (): number[] => [...this.#heard, ...this.#ports.open.keys()];
    while (!this.#closed) {
      if (this.#work(receiver)) await new Promise((resolve) => setImmediate(resolve));
      else await (this.#sleeping = this.#poller.sleep(sockets));
    }
  }

  flush(): void {
    if (!this.#closed) this.#sender.flush();
  }

  async openPort(
    shared: Route,
    onPacket: (bytes: Uint8Array) => void,
    range?: PortRange,
  ): Promise<PrivatePort> {
    const port = await this.#ports.add(shared as LinuxRoute, onPacket, range);
    this.#poller.wake();
    return port;
  }

  retire(kept: readonly number[] = []): void {
    this.#heard = this.#heard.filter((fd) => kept.includes(fd));
    this.#sockets.forEach((fd, index) => kept.includes(fd) || this.#poller.leaveOut(index));
    if (!this.#closed) this.#poller.interrupt();
  }

  close(): Promise<void> {
    return this.#closing ??= this.#close();
  }

  async #close(): Promise<void> {
    this.flush();
    this.retire();
    this.#closed = true;
    for (const fd of this.#owned) this.#calls.close(fd);
    await this.#sleeping;
    this.#poller.close();
  }

  /** Serves for one slice. Returns false if it is time to sleep. */
  #work(receiver: Receiver): boolean {
    let now = performance.now();
    const end = now + SLICE;
    do {
      const wakeAt = receiver.wakeAt ?? Infinity;
      // Blocking wakes much sooner than the event loop does, but would keep the disk waiting.
      const blocking = !receiver.usingDisk;
      if (this.#poller.poll(blocking ? Math.min(SLICE, wakeAt - now) : 0)) this.#receive(receiver);
      else if ((now = performance.now()) < wakeAt) {
        return now - this.#servedAt < LINGER || (blocking && wakeAt - now < SOON);
      }
      receiver.onBatchEnd();
      now = this.#servedAt = performance.now();
    } while (!receiver.usingDisk && now < end);
    return true;
  }

  #receive(receiver: Receiver): void {
    const sockets = this.#sockets;
    for (let index = 0; index < sockets.length; index++) {
      if (this.#poller.isReadable(index)) this.#reader.receive(sockets[index], receiver);
    }
    if (this.#poller.isReadable(sockets.length)) this.#ports.receive();
  }
}
