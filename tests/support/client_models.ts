// What real clients do with a DATA packet. Each model keeps its own count of blocks, and reports
// to the host in `simulation.ts`, which has the receive queue, the timer and the file.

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
        if (host.isShort(payload)) host.finish(state.last, payload);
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
      if (host.isShort(payload)) host.finish(wraps * 0x10000 + number, payload);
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
      if (final && whole >= final.block && have.size === 0) host.finish(final.block, final.payload);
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
      if (host.isShort(payload)) host.finish(last, payload);
    },
  };
}

const uBoot2023 = inOrder((host, state) => {
  if (!state.complained) host.ack(state.last);
  state.complained = true;
});
const slowBoard = { ring: 4, workTime: 0.4 };

/** `ring` is the receive queue in packets. Times are in ms. */
export const MODELS = {
  "old U-Boot": { logic: oldUBoot },
  "U-Boot 2023": { logic: uBoot2023 },
  "PXELINUX": { logic: inOrder((host, state) => host.ack(state.last)) },
  "UEFI with a window": { logic: windowed, options: { windowsize: 4 } },
  "iPXE": { logic: ipxe, timeout: 250 },
  "GRUB": { logic: inOrder(() => {}), pauses: 0.01, skippedAcks: 0.01 },
  "GRUB that repeats old ACKs": {
    logic: inOrder((host, state, number) => isOld(state, number) && host.ack(number)),
    pauses: 0.01,
  },
  "curl": { logic: inOrder((host, state, number) => isLatest(state, number) && host.ack(number)) },
  "BSD tftp": {
    logic: inOrder((host, state, number) => {
      host.flushQueue();
      if (isLatest(state, number)) host.ack(number);
    }),
    workTime: 0.05,
  },
  "old U-Boot with a ring of 4": { logic: oldUBoot, ...slowBoard },
  "U-Boot 2023 with a ring of 4": { logic: uBoot2023, ...slowBoard },
};
