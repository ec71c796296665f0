import { Buffer } from "node:buffer";
import { decodePacket } from "../../lib/codec/mod.ts";
import * as realScheduler from "../../lib/scheduler/mod.ts";
import { noise } from "../../scripts/support/random.ts";
import { Network } from "./network.ts";
import { ack, data, rrq } from "./packets.ts";
import { ADAPTIVE, agree, sourceOf, TIMEOUTS, UNWATCHED } from "./transfers.ts";

const CLIENT_TIMEOUT = 5000;
const CLIENT_PATIENCE = 50_000;
const FLASH_WRITE = 250;
const CONTENT = noise(2_000_000);

/** The machine that a client model runs on. */
class Host {
  /** "right", "wrong", "unfinished", or why the client gave up. */
  verdict = "unfinished";
  overruns = 0;
  repeats = 0;
  lateOacks = 0;
  #queue = [];
  #working = false;
  #heardAt = 0;
  #retries = 0;
  #seen = new Set();

  constructor({ network, model, file, negotiated, send }) {
    Object.assign(this, { network, model, file, send }, negotiated);
    this.memory = new Uint8Array(file.length + this.blockSize);
    this.timeout = model.timeout ?? CLIENT_TIMEOUT;
    this.logic = model.logic(this);
    this.#watch();
  }

  ack = (block) => this.send(ack(block & 0xffff));
  isShort = (payload) => payload.length < this.blockSize;
  skipsAck = () => this.network.random() < this.model.skippedAcks;
  flushQueue = () => this.#queue.length = 0;
  abort = (why) => this.verdict = why;

  store(block, payload) {
    this.#heardAt = this.network.now;
    this.#retries = 0;
    const offset = (block - 1) * this.blockSize;
    if (offset + payload.length <= this.memory.length) this.memory.set(payload, offset);
  }

  finish(block, payload) {
    const got = this.memory.subarray(0, (block - 1) * this.blockSize + payload.length);
    this.verdict = Buffer.compare(got, this.file) === 0 ? "right" : "wrong";
    this.finishedAt = this.network.now;
  }

  receive(packet) {
    if (this.#queue.length >= (this.model.ring ?? 256)) return void this.overruns++;
    this.#queue.push(packet);
    if (!this.#working) this.#work();
  }

  #work() {
    const packet = this.#queue.shift();
    this.#working = packet !== undefined && this.verdict === "unfinished";
    if (!this.#working) return;
    if (packet.type === "error") this.abort(packet.message);
    else if (packet.type === "oack") {
      if (this.#seen.size > 0) this.lateOacks++;
      this.logic.onOack();
    } else {
      if (this.#seen.has(packet.block)) this.repeats++;
      this.#seen.add(packet.block);
      this.logic.onData(packet.block, packet.payload);
    }
    const { pauses, workTime } = this.model;
    const wait = this.network.random() < pauses ? FLASH_WRITE : workTime;
    if (wait) this.network.after(wait, () => this.#work());
    else this.#work();
  }

  #watch() {
    this.network.after(this.#heardAt + this.timeout - this.network.now, () => {
      if (this.verdict !== "unfinished") return;
      if (this.network.now + 1e-6 >= this.#heardAt + this.timeout) {
        if (++this.#retries * this.timeout > CLIENT_PATIENCE) return this.abort("timed out");
        this.#heardAt = this.network.now;
        if (this.#seen.size > 0) this.logic.onTimeout();
      }
      this.#watch();
    });
  }
}

/** One download by a model over a `Network`, which takes the remaining options. */
export function simulateDownload(model, options) {
  const { size, prefetch = ADAPTIVE, engine = realScheduler, repeatRequestAt } = options;
  const network = new Network(options);
  const file = CONTENT.subarray(0, size);
  const request = rrq("file", { ...options.request, ...model.options });
  const negotiated = agree(request, size);
  const scheduler = new engine.Scheduler(208);
  const send = (packet) =>
    network.carry(packet, () => scheduler.receive(seat, packet, network.now));
  const client = new Host({ network, model, file, negotiated, send });
  const toClient = (packet) => network.carry(packet, () => client.receive(packet));
  const link = {
    send: (bytes) => toClient(decodePacket(bytes)),
    sendData: (block, payload) => toClient(data(block, payload)),
  };
  const transfer = new engine.Download(
    { link, negotiated, timeouts: TIMEOUTS, source: sourceOf(file), prefetch },
    0,
  );
  const seat = scheduler.add(transfer, UNWATCHED);
  if (repeatRequestAt) network.after(repeatRequestAt, () => send(request));
  network.run(scheduler);
  return { client, transfer };
}

/** A `drop` rule that loses the `nth` packet of this type and number. */
export function dropOnce(type, block, nth = 1) {
  return (packet) => packet.type === type && packet.block === block && --nth === 0;
}
