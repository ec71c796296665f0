import { keptOpen } from "../../platform/libc.ts";
import { checked, type Libc } from "../../platform/mod.ts";
import { errorFromErrno } from "../../system/mod.ts";
import * as abi from "./abi.ts";

/** The questions that can be asked. None changes anything, whatever the server's privileges. */
const QUESTIONS = {
  link: { type: 18, headerSize: 16 },
  route: { type: 26, headerSize: 12 },
  neighbour: { type: 30, headerSize: 12 },
} as const;

export interface Question {
  about: keyof typeof QUESTIONS;
  /** The start of `ifinfomsg`, `rtmsg` or `ndmsg`, in 32-bit words. */
  header: number[];
  attributes?: [type: number, value: ArrayLike<number>][];
}

/** Valid until the next question. */
export interface Answer {
  /** In 32-bit words. */
  header: Uint32Array;
  attribute(type: number): Uint8Array | undefined;
}

const AF_NETLINK = 16;
const NLM_F_REQUEST = 1;
const NLM_F_DUMP = 0x300;
const NLMSG_ERROR = 2;
const NLMSG_DONE = 3;
/** Of `nlmsghdr`, in words. */
const MESSAGE_HEADER = 4;

const wordsIn = (bytes: number): number => bytes + 3 >> 2;

/** Asks the kernel about its links, routes and neighbours, as rtnetlink(7) describes. */
export class Netlink {
  readonly #fd: number;
  readonly #libc: Libc;
  readonly #send: ReturnType<Libc["bind"]>;
  readonly #recv: ReturnType<Libc["bind"]>;
  readonly #words = new Uint32Array(2048);
  readonly #bytes = new Uint8Array(this.#words.buffer);
  #sequence = 0;

  constructor(libc: Libc) {
    this.#libc = libc;
    this.#send = libc.bind("send", "i32", "buffer", "isize", "i32");
    this.#recv = libc.bind("recv", "i32", "buffer", "isize", "i32");
    // The kernel has answered by the time that `send` returns.
    const type = abi.SOCK_DGRAM | abi.O_NONBLOCK | abi.O_CLOEXEC;
    const socket = libc.bind("socket", "i32", "i32", "i32");
    this.#fd = keptOpen(libc, checked(libc, socket(AF_NETLINK, type, 0)));
  }

  /** A number is the kernel's errno. */
  get(question: Question): Answer | number {
    this.#ask(question, NLM_F_REQUEST);
    do this.#receive(); while (this.#words[2] !== this.#sequence);
    return (this.#words[1] & 0xffff) === NLMSG_ERROR
      ? -(this.#words[MESSAGE_HEADER] | 0)
      : this.#answerAt(0, question);
  }

  *dump(question: Question): Generator<Answer> {
    const words = this.#words;
    this.#ask(question, NLM_F_REQUEST | NLM_F_DUMP);
    for (;;) {
      for (let at = 0, end = this.#receive(); at < end; at += wordsIn(words[at])) {
        const type = words[at + 1] & 0xffff;
        if (type === NLMSG_DONE) return;
        if (type === NLMSG_ERROR) throw errorFromErrno(-(words[at + MESSAGE_HEADER] | 0));
        yield this.#answerAt(at, question);
      }
    }
  }

  #ask({ about, header, attributes = [] }: Question, flags: number): void {
    const words = this.#words;
    const { type, headerSize } = QUESTIONS[about];
    let end = MESSAGE_HEADER + wordsIn(headerSize);
    words.fill(0, 0, end).set(header, MESSAGE_HEADER);
    for (const [type, value] of attributes) {
      words[end] = type << 16 | 4 + value.length;
      this.#bytes.set(value, 4 * (end + 1));
      end += 1 + wordsIn(value.length);
    }
    words[0] = 4 * end;
    words[1] = flags << 16 | type;
    words[2] = this.#sequence = this.#sequence + 1 & 0xffffff;
    checked(this.#libc, this.#send(this.#fd, this.#bytes, BigInt(4 * end), 0));
  }

  /** Returns the length in words. */
  #receive(): number {
    const bytes = this.#bytes;
    return wordsIn(checked(this.#libc, this.#recv(this.#fd, bytes, BigInt(bytes.length), 0)));
  }

  #answerAt(start: number, { about }: Question): Answer {
    const words = this.#words;
    const first = start + MESSAGE_HEADER + wordsIn(QUESTIONS[about].headerSize);
    const end = Math.min(words.length, start + wordsIn(words[start]));
    return {
      header: words.subarray(start + MESSAGE_HEADER, first),
      attribute: (type) => {
        for (let at = first; at < end; at += wordsIn(words[at] & 0xffff) || 1) {
          if (words[at] >>> 16 !== type) continue;
          return this.#bytes.subarray(4 * (at + 1), 4 * at + (words[at] & 0xffff));
        }
      },
    };
  }
}
