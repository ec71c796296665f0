import { ack, error } from "./packets.ts";

const CLIENT_TIMEOUT = 5000;
const CLIENT_PATIENCE = 50_000;
const FLASH_WRITE = 250;
/** No two blocks of a test file begin alike. */
const COMPARED = 6;

/** The machine that a client model runs on: its receive queue, its timer and its memory. */
export class Host {
  /** "right", "wrong", "unfinished", or why the client gave up. */
  verdict = "unfinished";
  blockSize = 512;
  windowSize = 1;
  overruns = 0;
  repeats = 0;
  lateOacks = 0;
  /** DATA packets that were sent to it. */
  packets = 0;
  /** Bytes that it has stored, and its longest wait for a block. */
  bytes = 0;
  longestSilence = 0;
  #logic;
  /** For each place in its memory, whether that holds the right block. */
  #isRight = [true];
  #queue = [];
  #working = false;
  #heardAt;
  #storedAt;
  #retries = 0;
  #seen = [];
  /** While it discards: waits anew for a quiet spell. */
  #onDiscard;

  constructor({ network, model, file, request, send, onEnd }) {
    Object.assign(this, { network, model, file, request, send, onEnd });
    this.timeout = model.timeout ?? CLIENT_TIMEOUT;
    this.startedAt = this.#heardAt = this.#storedAt = network.now;
    send(request);
    this.#watch();
  }

  ack = (block) => this.verdict === "unfinished" && this.send(ack(block & 0xffff));
  isShort = (payload) => payload.length < this.blockSize;
  skipsAck = () => this.network.random() < this.model.skippedAcks;
  flushQueue = () => this.#queue.length = 0;

  abort(why) {
    if (this.verdict !== "unfinished") return;
    this.verdict = why;
    this.finishedAt = this.network.now;
    this.onEnd(this);
  }

  quit(code, message) {
    this.send(error(code, message));
    this.abort(message);
  }

  store(block, payload) {
    const { now } = this.network;
    this.longestSilence = Math.max(this.longestSilence, now - this.#storedAt);
    this.#heardAt = this.#storedAt = now;
    this.#retries = 0;
    this.bytes += payload.length;
    const offset = (block - 1) * this.blockSize;
    let isRight = payload.length === Math.min(this.blockSize, this.file.length - offset);
    for (let at = 0; at < COMPARED && at < payload.length; at++) {
      isRight &&= payload[at] === this.file[offset + at];
    }
    this.#isRight[block] = isRight;
  }

  /** It takes `block` for the end of the file. */
  finish(block) {
    const held = this.#isRight.slice(0, block + 1).filter(Boolean).length - 1;
    const isWhole = held === block && block === Math.floor(this.file.length / this.blockSize) + 1;
    this.abort(isWhole ? "right" : "wrong");
  }

  /** Throws away all that comes until nothing has for `quiet` ms. */
  discardUntilQuiet(quiet, then) {
    this.flushQueue();
    const again = this.#onDiscard = () => this.discardUntilQuiet(quiet, then);
    this.network.after(quiet, () => {
      if (this.#onDiscard !== again) return;
      this.#onDiscard = undefined;
      then();
    });
  }

  receive(packet) {
    if (this.#onDiscard) return this.#onDiscard();
    if (this.#queue.length + this.#working >= (this.model.ring ?? 256)) return void this.overruns++;
    this.#queue.push(packet);
    if (!this.#working) this.#work();
  }

  /** A packet holds its place in the ring until the work on it is done. */
  #work() {
    const packet = this.#queue.shift();
    this.#working = packet !== undefined && this.verdict === "unfinished";
    if (!this.#working) return;
    const { pauses, workTime, pauseAt: [pauseBlock, pause] = [] } = this.model;
    const isPausing = packet.block === pauseBlock && !this.#seen[pauseBlock];
    const wait = isPausing ? pause : this.network.random() < pauses ? FLASH_WRITE : workTime;
    const finish = () => {
      if (this.verdict === "unfinished") this.#handle(packet);
      this.#work();
    };
    if (wait && packet.type === "data") this.network.after(wait, finish);
    else finish();
  }

  #handle(packet) {
    if (this.model.restless || !this.#logic) this.#heardAt = this.network.now;
    if (packet.type === "error") return this.abort(packet.message);
    if (packet.type === "oack" && !this.#logic) {
      this.blockSize = Number(packet.options.get("blksize") ?? 512);
      this.windowSize = Number(packet.options.get("windowsize") ?? 1);
    }
    this.#logic ??= this.model.logic(this);
    if (packet.type === "oack") {
      if (this.#seen.length > 0) this.lateOacks++;
      return this.#logic.onOack();
    }
    if (this.#seen[packet.block]) this.repeats++;
    this.#seen[packet.block] = true;
    this.#logic.onData(packet.block, packet.payload);
  }

  #watch() {
    this.network.after(this.#heardAt + this.timeout - this.network.now, () => {
      if (this.verdict !== "unfinished") return;
      if (this.network.now + 1e-6 >= this.#heardAt + this.timeout) {
        const patience = this.model.patience ?? CLIENT_PATIENCE;
        if (++this.#retries * this.timeout > patience) return this.abort("timed out");
        this.#heardAt = this.network.now;
        if (!this.#logic) this.send(this.request);
        else if (!this.model.mute) this.#logic.onTimeout();
      }
      this.#watch();
    });
  }
}
