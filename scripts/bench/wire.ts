// A link with real delay: joins two new tun devices, with a `Channel` each way.
// Usage: wire.ts DEVICE DEVICE JSON, where JSON is a `LinkShape`.
// Each line of its standard input is a new round trip in ms. It ends when that input does.
import { bytesOf, checked, cString, openLibc } from "../../lib/platform/libc.ts";
import { O_NONBLOCK, POLLIN } from "../../lib/transport/linux/abi.ts";
import type { LinkShape } from "../support/link.ts";
import { seeded } from "../support/random.ts";
import { Channel } from "./channel.ts";

const O_RDWR = 2;
const TUNSETIFF = 0x400454ca;
const TUN_WITHOUT_HEADER = 0x1001;
const PR_SET_TIMERSLACK = 29;
const STDIN = 0;
/** In ms. Under a second, so that it fits the nanoseconds of a `timespec`. */
const LONGEST_WAIT = 900;

const libc = openLibc();
const read = libc.bind("read", "i32", "buffer", "i32");
const write = libc.bind("write", "i32", "buffer", "i32");
const ppoll = libc.bind("ppoll", "buffer", "isize", "buffer", "isize");

function createTun(name: string): number {
  const open = libc.bind("open", "buffer", "i32");
  const fd = checked(libc, open(cString("/dev/net/tun"), O_RDWR | O_NONBLOCK));
  const request = new Uint16Array(20);
  bytesOf(request).set(cString(name));
  request[8] = TUN_WITHOUT_HEADER;
  checked(libc, libc.bind("ioctl", "i32", "isize", "buffer")(fd, TUNSETIFF, bytesOf(request)));
  return fd;
}

/** Gives false at the end of the input. */
function readRoundTrip(channels: Channel[]): boolean {
  const bytes = new Uint8Array(256);
  const length = read(STDIN, bytes, bytes.length);
  if (length <= 0) return false;
  const lines = new TextDecoder().decode(bytes.subarray(0, length)).trim().split("\n");
  for (const channel of channels) channel.delay = Number(lines.at(-1)) / 2;
  return true;
}

function relay(ends: number[], shape: LinkShape): void {
  const { loss = 0, duplication = 0 } = shape;
  const random = seeded(1);
  const channels = ends.map(() => new Channel(shape));
  const watched = Int32Array.from([...ends, STDIN].flatMap((fd) => [fd, POLLIN]));
  const timeout = new Int32Array(4);
  const [watchedBytes, timeoutBytes] = [watched, timeout].map(bytesOf);
  const isReady = (index: number): boolean => watched[2 * index + 1] >>> 16 !== 0;
  while (!isReady(2) || readRoundTrip(channels)) {
    const wait = Math.min(channels[0].nextDueAt, channels[1].nextDueAt) - performance.now();
    timeout[2] = Math.max(0, Math.min(wait, LONGEST_WAIT)) * 1e6;
    ppoll(watchedBytes, 3n, timeoutBytes, 0n);
    for (let end = 0; end < 2; end++) {
      const channel = channels[end];
      for (let bytes; isReady(end) && (bytes = channel.vacant);) {
        const length = read(ends[end], bytes, bytes.length);
        if (length <= 0) break;
        if (random() >= loss) channel.admit(length, performance.now());
      }
    }
    for (let end = 0; end < 2; end++) {
      const to = ends[1 - end];
      for (let slot; (slot = channels[end].take(performance.now()));) {
        write(to, slot.bytes, slot.length);
        if (duplication > 0 && random() < duplication) write(to, slot.bytes, slot.length);
      }
    }
  }
}

const [near, far, shape] = Deno.args;
const ends = [near, far].map(createTun);
// The kernel would otherwise let each wait run 50 µs over.
libc.bind("prctl", "i32", "isize")(PR_SET_TIMERSLACK, 1);
console.log("ready");
relay(ends, JSON.parse(shape));
