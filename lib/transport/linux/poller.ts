import process from "node:process";
import { bytesOf, checked, type Libc } from "../../platform/mod.ts";
import * as abi from "./abi.ts";

/** An idle wait ends this often, so that a worker that has died lets its sockets go. */
const IDLE_WAIT = 60_000;
/** A signal has to be asked of each socket. With more than this, sleep is a short timer instead. */
const MOST_TO_SIGNAL = 64;

/** Waits for packets: briefly by blocking the thread, or at length through the event loop. */
export class Poller {
  /** Resolves when a descriptor may be readable. `sockets` are all that they stand for. */
  readonly sleep: (sockets: () => number[]) => Promise<unknown>;
  /** To be called when there is a new socket. */
  wake = (): void => {};
  /** Ends a sleep, which would go on watching the sockets of before, and keep them bound. */
  interrupt = (): void => this.wake();
  /** Not during a sleep. */
  close = (): void => {};
  readonly #count: number;
  /** `struct pollfd`: the descriptor, then the wanted events with the returned ones above them. */
  readonly #words: Int32Array;
  readonly #bytes: Uint8Array;
  /** `struct timespec`, of which only the nanoseconds are used. */
  readonly #timeout = new Int32Array(new ArrayBuffer(16));
  readonly #timeoutBytes = bytesOf(this.#timeout);
  readonly #ppoll: (fds: Uint8Array, count: number, timeout: Uint8Array, mask: bigint) => number;

  constructor(libc: Libc, fds: number[]) {
    this.#count = fds.length;
    this.#words = Int32Array.from(fds.flatMap((fd) => [fd, abi.POLLIN]));
    this.#bytes = bytesOf(this.#words);
    this.#ppoll = libc.bind("ppoll", "buffer", "i32", "buffer", "isize");
    this.sleep = libc.bindAsync ? this.#sleepAside(libc) : this.#sleepUntilSignal(libc);
  }

  /** Blocks for up to `timeout` ms, which is under a second, and says whether any is readable. */
  poll(timeout: number): boolean {
    this.#timeout[2] = timeout > 0 ? timeout * 1e6 : 0;
    return this.#ppoll(this.#bytes, this.#count, this.#timeoutBytes, 0n) > 0;
  }

  leaveOut(index: number): void {
    this.#words[2 * index] = -1;
  }

  isReadable(index: number): boolean {
    return this.#words[2 * index + 1] >>> 16 !== 0;
  }

  #sleepAside(libc: Libc): Poller["sleep"] {
    const poll = libc.bindAsync!("poll", "buffer", "i32", "i32");
    const [read, write] = ["read", "write"].map((name) =>
      libc.bind(name, "i32", "buffer", "isize")
    );
    const close = libc.bind("close", "i32");
    const bell = checked(
      libc,
      libc.bind("eventfd", "i32", "i32")(0, abi.O_CLOEXEC | abi.O_NONBLOCK),
    );
    const count = bytesOf(BigUint64Array.of(1n));
    this.interrupt = () => write(bell, count, count.length);
    this.close = () => close(bell);
    const words = Int32Array.from([...this.#words, bell, abi.POLLIN]);
    const bytes = bytesOf(words);
    return async () => {
      words.set(this.#words);
      await poll(bytes, this.#count + 1, IDLE_WAIT);
      if (words.at(-1)! >>> 16 !== 0) read(bell, count.slice(), count.length);
    };
  }

  /** Where C cannot be called on another thread, the kernel can signal when a packet comes. */
  #sleepUntilSignal(libc: Libc): Poller["sleep"] {
    const fcntl = libc.bind("fcntl", "i32", "i32", "isize");
    process.on("SIGIO", () => this.wake());
    return async (sockets) => {
      const fds = sockets();
      if (fds.length > MOST_TO_SIGNAL) {
        return await new Promise((resolve) => setTimeout(resolve, 1));
      }
      for (const fd of fds) {
        fcntl(fd, abi.F_SETOWN, process.pid);
        fcntl(fd, abi.F_SETFL, abi.O_NONBLOCK | abi.O_ASYNC);
      }
      // A packet that came just before would raise no signal.
      if (!this.poll(0)) await new Promise<void>((resolve) => this.wake = resolve);
      // Some may have been closed in the meantime.
      for (const fd of sockets()) fcntl(fd, abi.F_SETFL, abi.O_NONBLOCK);
    };
  }
}
