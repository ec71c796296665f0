import process from "node:process";
import { bytesOf, type Libc } from "../libc.ts";
import { bun } from "../runtime.ts";
import * as abi from "./abi.ts";

/** An idle wait ends this often, so that a closed transport lets its thread go. */
const IDLE_WAIT = 5000;

/** Waits for packets: briefly by blocking the thread, or at length through the event loop. */
export class Poller {
  /** Resolves when a socket may be readable. */
  readonly sleep: () => Promise<unknown>;
  readonly #count: number;
  /** `struct pollfd`: the descriptor, then the wanted events with the returned ones above them. */
  readonly #words: Int32Array;
  readonly #bytes: Uint8Array;
  readonly #poll: (fds: Uint8Array, count: number, timeout: number) => number;

  constructor(libc: Libc, fds: number[]) {
    this.#count = fds.length;
    this.#words = Int32Array.from(fds.flatMap((fd) => [fd, abi.POLLIN]));
    this.#bytes = bytesOf(this.#words);
    this.#poll = libc.bind("poll", "buffer", "i32", "i32");
    this.sleep = bun ? this.#sleepUntilSignal(libc, fds) : this.#sleepOnOtherThread(libc);
  }

  /** Blocks for up to `timeout` ms, and says whether any socket is readable. */
  poll(timeout: number): boolean {
    return this.#poll(this.#bytes, this.#count, timeout) > 0;
  }

  isReadable(index: number): boolean {
    return this.#words[2 * index + 1] >>> 16 !== 0;
  }

  #sleepOnOtherThread(libc: Libc): () => Promise<unknown> {
    const poll = libc.bindAsync("poll", "buffer", "i32", "i32");
    const fds = this.#bytes.slice();
    return () => poll(fds, this.#count, IDLE_WAIT);
  }

  /** Bun cannot call C on another thread, but the kernel can signal when a packet comes. */
  #sleepUntilSignal(libc: Libc, fds: number[]): () => Promise<unknown> {
    const fcntl = libc.bind("fcntl", "i32", "i32", "isize");
    const setFlags = (flags: number): void => fds.forEach((fd) => fcntl(fd, abi.F_SETFL, flags));
    let wake = (): void => {};
    process.on("SIGIO", () => wake());
    for (const fd of fds) fcntl(fd, abi.F_SETOWN, process.pid);
    return async () => {
      setFlags(abi.O_NONBLOCK | abi.O_ASYNC);
      // A packet that came just before would raise no signal.
      if (!this.poll(0)) await new Promise<void>((resolve) => wake = resolve);
      setFlags(abi.O_NONBLOCK);
    };
  }
}
