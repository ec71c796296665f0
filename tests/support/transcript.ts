import { assertEquals } from "@std/assert";
import { decodePacket } from "../../lib/codec/mod.ts";
import { Download, Scheduler, Upload } from "../../lib/scheduler/mod.ts";
import { ack, data, rrq, wrq } from "./packets.ts";
import { agree, memorySink, planOf, TIMEOUTS, UNWATCHED } from "./transfers.ts";

const ZEROS = new Uint8Array(65464);
const brief = ({ type, block, code }) => `${type} ${block ?? code ?? ""}`.trim();

/** One transfer in virtual time, driven line by line. */
class Transcript {
  now = 0;
  highest = 0;
  #sent = [];
  #scheduler = new Scheduler(2000);
  #seat;

  constructor(makeTransfer) {
    this.transfer = makeTransfer({
      send: (bytes) => this.#sent.push(decodePacket(bytes)),
      sendData: (block) => {
        this.highest = Math.max(this.highest, block);
        this.#sent.push(data(block));
      },
    });
    this.#seat = this.#scheduler.add(this.transfer, UNWATCHED);
    this.wait(0);
  }

  send(...packets) {
    for (const packet of packets) this.#scheduler.receive(this.#seat, packet, this.now);
    this.wait(0);
  }

  diskIsReady() {
    this.#scheduler.onDiskReady(this.#seat, this.now);
    this.wait(0);
  }

  wait(time) {
    const end = this.now + time;
    for (let at; (at = this.#scheduler.run(this.now)) <= end;) this.now = at;
    this.now = end;
  }

  take = () => this.#sent.splice(0);
  expect = (...packets) => assertEquals(this.take().map(brief), packets.map(brief));

  expectSilenceFor(time) {
    this.wait(time);
    this.expect();
  }

  /** Not a millisecond sooner. */
  expectAfter(time, ...packets) {
    this.expectSilenceFor(time - 1);
    this.wait(1);
    this.expect(...packets);
  }
}

/** With `given`, the admin's settings, it runs as the server would have it run. */
export function download(
  { size = 1e9, prefetch = 3, max = prefetch, options, limits, ...rest } = {},
) {
  const read = (offset, length) => ZEROS.subarray(0, Math.max(0, Math.min(length, size - offset)));
  return new Transcript((link) =>
    new Download({
      link,
      negotiated: agree(rrq("file", options), size, limits),
      timeouts: { ...TIMEOUTS, ...rest.timeouts },
      source: rest.source ?? { read },
      prefetch: { start: prefetch, max },
      ...rest.given && planOf(rrq("file", options), rest.given, rest.advice).transfer,
    }, 0)
  );
}

/** The client has acknowledged each block up to `acked`, `rtt` ms after it left. */
export function downloadInProgress({ acked, rtt = 0, ...options }) {
  const link = download(options);
  for (let next = options.options ? 0 : 1; next <= acked;) {
    link.wait(rtt);
    for (let count = link.take().length; count > 0 && next <= acked; count--) {
      link.send(ack(next++ & 0xffff));
    }
  }
  // What pacing has held back.
  if (rtt > 0 && link.transfer.depth > 1) link.wait(rtt / 2);
  link.take();
  return link;
}

export function upload({ options, timeouts, limits, sink = memorySink() } = {}) {
  const negotiated = agree(wrq("file", options), 0, limits);
  const link = new Transcript((link) =>
    new Upload({ link, negotiated, timeouts: { ...TIMEOUTS, ...timeouts }, sink }, 0)
  );
  return Object.assign(link, { sink });
}
