// Many downloads at once from one server, each from a new port, with every byte checked.
// It calls libc directly so as not to be the bottleneck. Usage: load.ts JSON, where JSON is a `Load`.
import { Buffer } from "node:buffer";
import { decodePacket, encodePacket, ErrorCode, Opcode } from "../../lib/codec/mod.ts";
import { bytesOf, checked, openLibc } from "../../lib/platform/mod.ts";
import { AF_INET, O_NONBLOCK, POLLIN, SOCK_DGRAM } from "../../lib/transport/linux/abi.ts";
import { addFailures, countFailures, type Failures, type Outcome } from "./failures.ts";
import type { Progress } from "./progress.ts";
import { socketAddress } from "./socket_address.ts";

export interface Load {
  /** The server's IPv4 address, if it is not 127.0.0.1. */
  host?: string;
  port: number;
  name: string;
  /** The path of what it should hold. */
  original: string;
  clients: number;
  downloads: number;
  options: Record<string, string>;
  /** Before each download it asks for so many names that nobody has asked for, as PXELINUX does. */
  misses?: number;
  /** Downloads to make first, outside the timing, while this program's own code is compiled. */
  warmUp: number;
  /** Gives each client an address of its own, counted up from this one. The host must have them. */
  firstAddress?: string;
  /** So many of the clients start so many ms after the others. */
  late?: { clients: number; after: number };
  /**
   * As boot firmware does, it keeps to the port that answered first, and without a window it drops
   * a block that is out of order in silence. It also tries longer.
   */
  likeFirmware?: boolean;
  /** In ms. Downloads that have not ended by then are `unfinished`. */
  stopAfter?: number;
}

/** Times are in seconds. Of the warm-up's failures, only the wrong downloads count. */
export interface LoadResult extends Failures {
  seconds: number;
  warmUpSeconds: number;
  /** The share of `seconds` for which this program had work. Near 1, it is the limit. */
  busy: number;
  right: number;
  unfinished: number;
  /** Those that came in order, whatever became of their download. */
  blocks: number;
  /** Absent if no download was right. */
  times?: {
    /** From the start of the run. */
    firstFinish: number;
    lastFinish: number;
    /** From the download's own request. */
    fastest: number;
    slowest: number;
  };
  progress: Progress;
}

interface Client {
  fd: number;
  /** Which of the `clients` it is, which gives its address. */
  index: number;
  /** How many misses it has yet to get. */
  misses: number;
  request: Uint8Array;
  startedAt: number;
  peer: Uint8Array;
  blockSize: number;
  windowSize: number;
  /** -1 until the server has answered. */
  received: number;
  sinceAck: number;
  gapReported: boolean;
  heardAt: number;
  retries: number;
}

const RETRY_AFTER = 1000;
const SWEEP_EVERY = 50;
const EPOLL_CTL_ADD = 1;
/** `struct epoll_event` in 32-bit words: packed on x86-64, padded elsewhere. */
const [EVENT_WORDS, EVENT_DATA] = Deno.build.arch === "x86_64" ? [3, 1] : [4, 2];
const EVENTS = 256;
const [FIRST_LETTER, LAST_LETTER] = new TextEncoder().encode("az");

const libc = openLibc();
const socket = libc.bind("socket", "i32", "i32", "i32");
const bind = libc.bind("bind", "i32", "buffer", "i32");
const close = libc.bind("close", "i32");
const sendto = libc.bind("sendto", "i32", "buffer", "i32", "i32", "buffer", "i32");
const recvfrom = libc.bind("recvfrom", "i32", "buffer", "i32", "i32", "buffer", "buffer");
const epollCtl = libc.bind("epoll_ctl", "i32", "i32", "i32", "buffer");
const epollWait = libc.bind("epoll_wait", "i32", "buffer", "i32", "i32");
const epoll = checked(libc, libc.bind("epoll_create1", "i32")(0));

/** V8 moves small arrays around unless they have a buffer of their own. */
const pinned = (length: number): Uint8Array => new Uint8Array(new ArrayBuffer(length));
const load: Load = JSON.parse(Deno.args[0]);
const maxRetries = load.likeFirmware ? 8 : 5;
const { size } = Deno.statSync(load.original);
/** Padded, because Deno checks the packet's bounds against this length too. */
const original = Buffer.concat([Deno.readFileSync(load.original)], Math.max(size, 65536));
const options = new Map(Object.entries(load.options));
const [hit, miss] = [load.name, `aaaaaaaa-${Deno.pid}`].map((name) =>
  encodePacket({ type: "read", name, mode: "octet", options })
);
const server = socketAddress(load.host ?? "127.0.0.1", load.port);
const sender = pinned(16);
const packet = pinned(65536);
const ack = pinned(4);
const peerLength = bytesOf(Int32Array.of(16));
const events = new Int32Array(EVENTS * EVENT_WORDS);
const eventBytes = bytesOf(events);
const interest = Int32Array.of(POLLIN, 0, 0, 0);
const interestBytes = bytesOf(interest);
const running = new Map<number, Client>();
const taken = { blocks: 0, bytes: 0 };

function speak(client: Client): void {
  const { fd, peer, received } = client;
  client.sinceAck = 0;
  ack[1] = Opcode.ack;
  ack[2] = received >> 8;
  ack[3] = received;
  const bytes = received < 0 ? client.request : ack;
  sendto(fd, bytes, bytes.length, 0, peer, 16);
}

/** The same buffer each time, which will do for all but a repeat. Any missing name does for that. */
function nextMiss(): Uint8Array {
  let digit = 2;
  while (miss[digit] === LAST_LETTER) miss[digit++] = FIRST_LETTER;
  miss[digit]++;
  return miss;
}

function begin(index: number, misses: number, now: number): void {
  const fd = checked(libc, socket(AF_INET, SOCK_DGRAM | O_NONBLOCK, 0));
  if (load.firstAddress) checked(libc, bind(fd, socketAddress(load.firstAddress, 0, index), 16));
  interest[EVENT_DATA] = fd;
  checked(libc, epollCtl(epoll, EPOLL_CTL_ADD, fd, interestBytes));
  const peer = pinned(16);
  peer.set(server);
  const request = misses > 0 ? nextMiss() : hit;
  const client = {
    fd,
    index,
    misses,
    request,
    startedAt: now,
    peer,
    blockSize: 512,
    windowSize: 1,
    received: -1,
    sinceAck: 0,
    gapReported: false,
    heardAt: now,
    retries: 0,
  };
  running.set(fd, client);
  speak(client);
}

/** Gives undefined while the download goes on. */
function hear(client: Client, length: number, now: number): Outcome | "missed" | undefined {
  if (client.peer[2] !== sender[2] || client.peer[3] !== sender[3]) {
    if (load.likeFirmware && client.received >= 0) return;
    client.peer.set(sender);
  }
  if (client.misses > 0) {
    return packet[1] === Opcode.error && packet[3] === ErrorCode.notFound ? "missed" : "errors";
  }
  if (packet[1] !== Opcode.data) {
    const other = decodePacket(packet.subarray(0, length));
    if (other.type !== "oack") return "errors";
    if (load.likeFirmware) {
      if (client.received > 0) return;
      client.heardAt = now;
    }
    client.blockSize = Number(other.options.get("blksize") ?? 512);
    client.windowSize = Number(other.options.get("windowsize") ?? 1);
    client.received = Math.max(0, client.received);
    return void speak(client);
  }
  const received = client.received = Math.max(0, client.received);
  if ((packet[2] << 8 | packet[3]) !== ((received + 1) & 0xffff)) {
    if (load.likeFirmware && client.windowSize === 1) return;
    if (!client.gapReported) speak(client);
    return void (client.gapReported = true);
  }
  const start = received * client.blockSize;
  const end = Math.min(size, start + client.blockSize);
  if (original.compare(packet, 4, length, start, end) !== 0) return "wrong";
  taken.blocks++;
  taken.bytes += end - start;
  client.received++;
  client.gapReported = false;
  client.heardAt = now;
  client.retries = 0;
  const isLast = end - start < client.blockSize;
  if (++client.sinceAck === client.windowSize || isLast) speak(client);
  return isLast ? "right" : undefined;
}

function drain(client: Client, now: number): Outcome | "missed" | undefined {
  for (;;) {
    const length = recvfrom(client.fd, packet, packet.length, 0, sender, peerLength);
    if (length < 0) return;
    const outcome = hear(client, length, now);
    if (outcome) return outcome;
  }
}

function download(count: number): Omit<LoadResult, "warmUpSeconds"> {
  const startedAt = performance.now();
  const stopAt = startedAt + (load.stopAfter ?? Infinity);
  const idle = Array.from({ length: load.clients }, (_, index) => index).reverse();
  const late = idle.splice(0, load.late?.clients ?? 0);
  const outcomes: Outcome[] = [];
  const progress: Progress = [[Date.now(), 0]];
  let times: LoadResult["times"];
  taken.blocks = taken.bytes = 0;
  let waited = 0;
  const end = (client: Client, outcome: Outcome | "missed", now: number): void => {
    running.delete(client.fd);
    close(client.fd);
    if (outcome === "missed") return begin(client.index, client.misses - 1, now);
    outcomes.push(outcome);
    idle.push(client.index);
    if (outcome !== "right") return;
    const [finish, took] = [(now - startedAt) / 1000, (now - client.startedAt) / 1000];
    times ??= { firstFinish: finish, lastFinish: finish, fastest: took, slowest: took };
    times.lastFinish = finish;
    times.fastest = Math.min(times.fastest, took);
    times.slowest = Math.max(times.slowest, took);
  };
  for (let now = startedAt, sweptAt = now; (count > 0 || running.size > 0) && now < stopAt;) {
    if (late.length > 0 && now - startedAt >= load.late!.after) idle.push(...late.splice(0));
    // A download is kept for each client that is still to come.
    for (; count > late.length && idle.length > 0; count--) {
      begin(idle.pop()!, load.misses ?? 0, now);
    }
    waited -= performance.now();
    const ready = epollWait(epoll, eventBytes, EVENTS, SWEEP_EVERY);
    waited += now = performance.now();
    for (let event = 0; event < ready; event++) {
      const client = running.get(events[event * EVENT_WORDS + EVENT_DATA])!;
      const outcome = drain(client, now);
      if (outcome) end(client, outcome, now);
    }
    if (now - sweptAt < SWEEP_EVERY) continue;
    sweptAt = now;
    progress.push([Date.now(), taken.bytes]);
    for (const client of running.values()) {
      if (now - client.heardAt < RETRY_AFTER) continue;
      client.heardAt = now;
      if (++client.retries > maxRetries) end(client, "timeouts", now);
      else speak(client);
    }
  }
  const seconds = (performance.now() - startedAt) / 1000;
  progress.push([Date.now(), taken.bytes]);
  const unfinished = count + running.size;
  for (const fd of running.keys()) close(fd);
  running.clear();
  const failed = countFailures(outcomes);
  const right = outcomes.length - failed.failures;
  const busy = 1 - waited / 1000 / seconds;
  return { ...failed, seconds, busy, right, unfinished, blocks: taken.blocks, times, progress };
}

const { wrong, seconds: warmUpSeconds } = download(load.warmUp);
const timed = download(load.downloads);
const failed = addFailures([timed, { failures: wrong, wrong, timeouts: 0, errors: 0 }]);
console.log(JSON.stringify({ ...timed, ...failed, warmUpSeconds } satisfies LoadResult));
