import { decodePacket, encodePacket, ErrorCode, Refusal } from "../../lib/codec/mod.ts";
import { applyGiven, DEFAULTS } from "../../lib/config/mod.ts";
import { Server } from "../../lib/server/mod.ts";
import { data } from "./packets.ts";

const NOTHING = () => {};
const DEFAULT_SETTINGS = applyGiven(DEFAULTS, {});

/** Files that are all in memory. With `unsized`, as while an origin still sends them. */
function storageOf(files, unsized) {
  return {
    roots: ["/"],
    base: { path: "/" },
    cache: {},
    cached: { beginBatch: NOTHING, endBatch: NOTHING },
    canName: () => true,
    open(name) {
      const bytes = files[name];
      if (!bytes) return new Refusal(ErrorCode.notFound, "no such file");
      const contents = {
        path: `/${name}`,
        version: "1",
        size: unsized ? undefined : bytes.length,
        countOf: () => 1,
        chunk: () => ({ bytes }),
        leaveBehind: NOTHING,
        release: NOTHING,
      };
      return { contents };
    },
  };
}

/**
 * The real `Server` on a simulated network. A peer is `{ address, port, receive }`. With a `tick`
 * it answers only at multiples of that many ms, as a server that reads in batches does.
 */
export class SimulatedServer {
  records = [];
  #network;
  #tick;
  #wakeAt = Infinity;
  #cancel = NOTHING;

  constructor(network, { files, given, tick = 0, unsized, capacity = 2048 }) {
    this.#network = network;
    this.#tick = tick;
    const settings = given ? applyGiven(DEFAULTS, given) : DEFAULT_SETTINGS;
    this.server = new Server({
      clock: { now: () => network.now, after: (wait, action) => network.after(wait, action) },
      transport: { capacity, flush: () => this.#sleep() },
      interfaces: { blockSizeFor: () => 1468 },
      storage: storageOf(files, unsized),
      recorder: {
        totals: { read: { bytes: 0 }, write: { bytes: 0 } },
        shows: () => false,
        log: NOTHING,
        hit: NOTHING,
        transfer: (record) => this.records.push(record),
      },
      policy: { settings, profiles: [], aliases: [] },
      onClientSeen: NOTHING,
      onAliasUsed: NOTHING,
    });
  }

  receive(packet, peer) {
    const { now } = this.#network;
    if (!this.#tick) return this.#read(packet, peer) ?? this.#answer();
    const wait = this.#tick - now % this.#tick;
    this.#network.after(wait, () => this.#read(packet, peer));
    this.#network.after(wait + 1e-6, () => this.#answer());
  }

  #read(packet, peer) {
    peer.key ??= `${peer.address} ${peer.port}`;
    const route = () => ({
      address: peer.address,
      port: peer.port,
      send: (bytes) => peer.receive(decodePacket(bytes)),
      sendData: (block, payload) => peer.receive(data(block, payload)),
    });
    const bytes = packet.type === "ack"
      ? [0, 4, packet.block >> 8, packet.block & 255]
      : encodePacket(packet);
    this.server.onPacket(bytes, peer.key, { route });
    return this.#opening();
  }

  #answer() {
    this.server.onBatchEnd();
    return this.#opening();
  }

  /** Opening a file takes promises, but no time. */
  #opening() {
    if (!this.server.usingDisk) return undefined;
    return (async () => {
      while (this.server.usingDisk) await null;
      for (let turn = 0; turn < 4; turn++) await null;
    })();
  }

  /** As the batched transport does, it wakes the server more exactly than its timer would. */
  #sleep() {
    const { wakeAt } = this.server;
    if (wakeAt >= this.#wakeAt) return;
    this.#cancel();
    this.#wakeAt = wakeAt;
    this.#cancel = this.#network.after(
      Math.max(this.#tick, wakeAt - this.#network.now) + 1e-9,
      () => {
        this.#wakeAt = Infinity;
        return this.#answer();
      },
    );
  }
}
