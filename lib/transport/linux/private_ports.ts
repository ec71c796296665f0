import process from "node:process";
import { Opcode } from "../../codec/mod.ts";
import { bytesOf, checked, type Libc } from "../../platform/mod.ts";
import { bindWithin, wildcardFor } from "../bind.ts";
import { UNKNOWN_TRANSFER } from "../private_port.ts";
import type { PeerKey, PortRange, PrivatePort, Receiver, Route } from "../transport.ts";
import * as abi from "./abi.ts";
import type { Reader } from "./reader.ts";
import { LinuxRoute, type Way } from "./route.ts";
import type { SocketCalls } from "./socket.ts";

/** `struct epoll_event` in 32-bit words: packed on x86-64, padded elsewhere. */
const [EVENT_WORDS, EVENT_DATA] = process.arch === "x64" ? [3, 1] : [4, 2];
const EVENTS = 64;

export interface PrivatePortsParts {
  libc: Libc;
  calls: SocketCalls;
  reader: Reader;
  way: Way;
}

/** A socket for each transfer that needs a port of its own. One descriptor stands for them all. */
export class PrivatePorts {
  readonly fd: number;
  readonly open = new Map<number, Pick<Receiver, "onPacket">>();
  readonly #parts: PrivatePortsParts;
  readonly #events = new Int32Array(EVENTS * EVENT_WORDS);
  readonly #eventBytes = bytesOf(this.#events);
  readonly #control: ReturnType<Libc["bind"]>;
  readonly #wait: ReturnType<Libc["bind"]>;

  constructor(parts: PrivatePortsParts) {
    const { libc } = this.#parts = parts;
    this.fd = checked(libc, libc.bind("epoll_create1", "i32")(abi.O_CLOEXEC));
    this.#control = libc.bind("epoll_ctl", "i32", "i32", "i32", "buffer");
    this.#wait = libc.bind("epoll_wait", "i32", "buffer", "i32", "i32");
  }

  async add(
    shared: LinuxRoute,
    onPacket: (bytes: Uint8Array) => void,
    range?: PortRange,
  ): Promise<PrivatePort> {
    const { libc, calls, way } = this.#parts;
    const host = shared.local ?? wildcardFor(shared.address);
    // The address may be one that is only routed to this host.
    const fd = await bindWithin(
      range,
      (port) => calls.bind(host, port, [[abi.SOL_IP, abi.IP_FREEBIND, 1]]),
    );
    const event = new Int32Array(EVENT_WORDS);
    event[0] = abi.POLLIN;
    event[EVENT_DATA] = fd;
    try {
      checked(libc, this.#control(this.fd, abi.EPOLL_CTL_ADD, fd, bytesOf(event)));
    } catch (error) {
      calls.close(fd);
      throw error;
    }
    const route = new LinuxRoute(way, fd, shared.words, shared.address);
    route.local = shared.local;
    let client: PeerKey | undefined;
    this.open.set(fd, {
      onPacket(bytes, key, source): void {
        if (key === client) return onPacket(bytes);
        const back = source.route();
        if (isSameEndpoint(back, shared)) {
          client = key;
          onPacket(bytes);
        } else if (bytes[1] !== Opcode.error) back.send(UNKNOWN_TRANSFER);
      },
    });
    return { route, close: () => this.#close(route) };
  }

  receive(): void {
    const count = this.#wait(this.fd, this.#eventBytes, EVENTS, 0);
    for (let event = 0; event < count; event++) {
      const fd = this.#events[event * EVENT_WORDS + EVENT_DATA];
      const receiver = this.open.get(fd);
      if (receiver) this.#parts.reader.receive(fd, receiver);
    }
  }

  /** The batch being read may still queue packets for it, so it goes a moment later. */
  #close(route: LinuxRoute): void {
    const { fd } = route;
    if (!this.open.delete(fd)) return;
    queueMicrotask(() => {
      this.#parts.way.sender.flush();
      route.fd = -1;
      this.#parts.calls.close(fd);
    });
  }
}

function isSameEndpoint(a: Route, b: Route): boolean {
  return a.port === b.port && a.address === b.address;
}
