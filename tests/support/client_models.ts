// What real clients do with a DATA packet. Each model keeps its own count of blocks, and reports
// to the host in `model_host.ts`, which has the receive queue, the timer and the file.

/** Takes only the next block. `onOther` is what sets such clients apart. */
function inOrder(onOther) {
  return (host) => {
    const state = { last: 0, complained: false };
    return {
      // GRUB and curl start counting again at any OACK.
      onOack: () => host.ack(state.last = 0),
      onTimeout: () => host.ack(state.last),
      onData(number, payload) {
        if (number !== ((state.last + 1) & 0xffff)) return onOther(host, state, number);
        state.complained = false;
        host.store(++state.last, payload);
        if (!host.skipsAck() || host.isShort(payload)) host.ack(state.last);
        if (host.isShort(payload)) host.finish(state.last);
      },
    };
  };
}

const isLatest = (state, number) => number === (state.last & 0xffff);
const isOld = (state, number) => ((state.last - number) & 0xffff) < 0x8000;

/** Stores any block at its own offset and stops at the first short one. */
function oldUBoot(host) {
  let last;
  let wraps = 0;
  return {
    onOack: () => host.ack(last ?? 0),
    onTimeout: () => host.ack(last ?? 0),
    onData(number, payload) {
      if (last === undefined && number !== 1) return host.abort("the first block is not 1");
      if (number === last) return;
      if (number === 0) wraps++;
      last = number;
      host.store(wraps * 0x10000 + number, payload);
      host.ack(number);
      if (host.isShort(payload)) host.finish(wraps * 0x10000 + number);
    },
  };
}

/** Keeps blocks that come early, and places them by the wrap that its first gap lies in. */
function ipxe(host) {
  const have = new Set();
  let whole = 0;
  let final;
  return {
    onOack: () => host.ack(whole),
    onTimeout: () => host.ack(whole),
    onData(number, payload) {
      const block = ((whole + 1) & ~0xffff) + number;
      if (block === 0) return host.abort("block 0 before the wrap");
      if (number === 0xffff && (whole & 0xffff) === 0xffff) host.got65535Twice = true;
      host.store(block, payload);
      if (block > whole) have.add(block);
      if (host.isShort(payload)) final = { block, payload };
      while (have.delete(whole + 1)) whole++;
      host.ack(whole);
      if (final && whole >= final.block && have.size === 0) host.finish(final.block);
    },
  };
}

/** RFC 7440: one ACK for each window, and one at any block out of order. */
function windowed(host) {
  let last = 0;
  let sinceAck = 0;
  const ack = () => {
    sinceAck = 0;
    host.ack(last);
  };
  return {
    onOack: ack,
    onTimeout: ack,
    onData(number, payload) {
      if (number !== ((last + 1) & 0xffff)) return ack();
      host.store(++last, payload);
      if (++sinceAck === host.windowSize || host.isShort(payload)) ack();
      if (host.isShort(payload)) host.finish(last);
    },
  };
}

/** Keeps a window's blocks in the order they came, and sorts them only when its timer rings. */
function inArrivalOrder(host) {
  const size = host.windowSize;
  let [start, end, written, kept, answered] = [1, size, 0, [], false];
  const write = (blocks) => {
    for (const { payload } of blocks) host.store(++written, payload);
    kept = [];
  };
  return {
    onOack() {
      if (!answered) host.ack(0);
      else {
        host.lateOacks++;
        host.quit(4, "Illegal TFTP operation");
      }
      answered = true;
    },
    onTimeout() {
      const sorted = kept.toSorted((a, b) => a.block - b.block);
      const whole = sorted.filter(({ block }, at) => block === start + at);
      // It forgets to move the window's end, and before its first ACK, to drop what it has kept.
      if (start + whole.length > 1) write(whole);
      start += whole.length;
      host.ack(start - 1);
    },
    onData(number, payload) {
      const block = start + ((number - start) & 0xffff);
      if (block > end || kept.some((other) => other.block === block)) return;
      kept.push({ block, payload });
      const final = kept.find((other) => host.isShort(other.payload));
      if (kept.length < (final ? final.block - start + 1 : size)) return;
      write(kept);
      [start, end] = [start + size, start + 2 * size - 1];
      host.ack(block);
      if (final) host.finish(written);
    },
  };
}

/** Sorts the blocks of its window, drops all others, and reports a gap only when its timer rings. */
function barebox(host) {
  const early = new Map();
  let [last, awaited] = [0, 0];
  const ack = () => {
    awaited = last + (host.windowSize);
    host.ack(last);
  };
  return {
    onOack: () => awaited === 0 && ack(),
    onTimeout: ack,
    onData(number, payload) {
      const block = last + ((number - last) & 0xffff);
      if (block > last && block <= awaited) early.set(block, payload);
      for (let next; (next = early.get(last + 1));) {
        early.delete(++last);
        host.store(last, next);
        if (last === awaited || host.isShort(next)) ack();
        if (host.isShort(next)) return host.finish(last);
      }
    },
  };
}

/** Answers any block with its last ACK, and leaves in silence after six that bring nothing new. */
const zephyr = inOrder((host, state) => {
  state.vain = (state.complained ? state.vain : 0) + 1;
  state.complained = true;
  if (state.vain > 5) host.abort("too many retries");
  else host.ack(state.last);
});

/** Gives up at a later block, with `error` or in silence. `onOld` is for earlier ones. */
const quitting = (error, onOld) =>
  inOrder((host, state, number) => {
    if (isOld(state, number)) onOld(host, state, number);
    else if (error) host.quit(...error);
    else host.abort("a block came early");
  });
const ackIfLatest = (host, state, number) => isLatest(state, number) && host.ack(number);
const WRONG_BLOCK = [5, "Wrong block number"];

/** Appends any block but its latest to a buffer of 4 kB, and ACKs the newest when it has read. */
function oldBarebox(host) {
  let [last, stored, unread] = [0, 0, 0];
  return {
    onOack: () => host.ack(0),
    onTimeout: () => host.ack(last),
    onData(number, payload) {
      if (number === last) return;
      last = number;
      if (unread === 0) host.network.after(0.2, () => (unread = 0) || host.ack(last));
      unread += payload.length;
      host.store(++stored, unread > 4096 ? payload.subarray(1) : payload);
      if (!host.isShort(payload)) return;
      host.ack(number);
      host.finish(stored);
    },
  };
}

/** Appends a later block, and after silence acknowledges the one that it lacks. */
function oldZephyr(host) {
  let [last, stored] = [0, 0];
  return {
    onOack: () => host.ack(0),
    onTimeout: () => host.ack(last + 1),
    onData(number, payload) {
      host.ack(number);
      if (number <= last) return;
      last = number;
      host.store(++stored, payload);
      if (host.isShort(payload)) host.finish(stored);
    },
  };
}

/** Quits at a later block, and at the 21st old one in a row. */
const slof = quitting(undefined, (host, state, number) => {
  state.vain = (state.complained ? state.vain : 0) + 1;
  state.complained = true;
  if (state.vain > 20) host.abort("too many bad packets");
  else ackIfLatest(host, state, number);
});

const uBoot2023 = inOrder((host, state) => {
  if (!state.complained) host.ack(state.last);
  state.complained = true;
});
const U_BOOT = { timeout: 5, blksize: 512 };
const slowBoard = { ring: 4, workTime: 0.4, options: U_BOOT };

/**
 * `ring` is the receive queue in packets. Times are in ms. A `restless` client starts its timer
 * again at every packet, and a `mute` one has no timer.
 */
export const MODELS = {
  "old U-Boot": { logic: oldUBoot, options: U_BOOT },
  "U-Boot 2023": { logic: uBoot2023, options: U_BOOT },
  "PXELINUX": { logic: inOrder((host, state) => host.ack(state.last)) },
  "UEFI with a window": { logic: windowed, options: { windowsize: 4 } },
  "iPXE": { logic: ipxe, timeout: 250 },
  "GRUB": { logic: inOrder(() => {}), pauses: 0.01, skippedAcks: 0.01 },
  "GRUB that repeats old ACKs": {
    logic: inOrder((host, state, number) => isOld(state, number) && host.ack(number)),
    pauses: 0.01,
  },
  "curl": { logic: inOrder(ackIfLatest) },
  "BSD tftp": {
    logic: inOrder((host, state, number) => {
      host.flushQueue();
      if (isLatest(state, number)) host.ack(number);
    }),
    workTime: 0.05,
    restless: true,
  },
  "Apache Commons Net": {
    logic: inOrder((host, state, number) =>
      host.discardUntilQuiet(1.2, () => isLatest(state, number) && host.ack(number))
    ),
    workTime: 0.05,
    restless: true,
  },
  "npm tftp": {
    logic: inArrivalOrder,
    options: { blksize: 1468, timeout: 3000, windowsize: 4, rollover: 0, tsize: 0 },
    timeout: 3000,
  },
  "barebox": {
    logic: barebox,
    options: { timeout: 5, blksize: 1432, tsize: 0, windowsize: 8 },
    timeout: 1000,
  },
  "old barebox": {
    logic: oldBarebox,
    options: { timeout: 5, tsize: 0, blksize: 1432 },
    timeout: 1000,
  },
  "SLOF": { logic: slof, options: { blksize: 1428 }, port: 2001, timeout: 6000, restless: true },
  "Go pin/tftp": { logic: inOrder(() => {}) },
  "old U-Boot with a ring of 4": { logic: oldUBoot, ...slowBoard },
  "U-Boot 2023 with a ring of 4": { logic: uBoot2023, ...slowBoard },
};

/** Clients that give up at a gap, so that a download with loss is right only at the second try. */
export const QUITTERS = {
  "Perl Net::TFTP": { logic: quitting([0, "Protocol error"], () => {}), restless: true },
  "tftpy": { logic: quitting(undefined, (host, _, number) => host.ack(number)), restless: true },
  "Erlang": {
    logic: quitting([5, "Unknown transfer ID"], ackIfLatest),
    restless: true,
    timeout: 3000,
    ring: 10,
    workTime: 0.06,
  },
  "RIOT": { logic: quitting(undefined, ackIfLatest) },
  "lwIP": {
    logic: quitting(
      WRONG_BLOCK,
      (host, state, number) =>
        isLatest(state, number) ? host.ack(number) : host.quit(...WRONG_BLOCK),
    ),
    mute: true,
  },
  "Zephyr": { logic: zephyr },
  "Zephyr 2.5": { logic: oldZephyr },
};

/** npm's client behind a request that does not give it away. */
export const UNKNOWN_HOARDER = { ...MODELS["npm tftp"], options: { windowsize: 4 } };
