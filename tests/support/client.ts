import { Buffer } from "node:buffer";
import { decodePacket, encodePacket } from "../../lib/codec/mod.ts";
import { ack, data, rrq, wrq } from "./packets.ts";

const PATIENCE = 10_000;

/** A lock-step client on loopback, which a test can also drive packet by packet. */
export class Client {
  #socket;
  #inbox = [];
  #wake = () => {};

  constructor(serverPort, hostname) {
    this.#socket = Deno.listenDatagram({ transport: "udp", hostname, port: 0 });
    this.peer = { transport: "udp", hostname: "127.0.0.1", port: serverPort };
    this.#listen().catch(() => {});
  }

  async #listen() {
    for (const buffer = new Uint8Array(65536);;) {
      const [bytes, from] = await this.#socket.receive(buffer);
      this.#inbox.push({ bytes: bytes.slice(), from });
      this.#wake();
    }
  }

  send(packet) {
    return this.#socket.send(
      packet instanceof Uint8Array ? packet : encodePacket(packet),
      this.peer,
    );
  }

  /** The next packet, or undefined after `timeout` ms. */
  async receive(timeout = PATIENCE) {
    if (this.#inbox.length === 0) {
      let timer;
      await new Promise((resolve) => timer = setTimeout(this.#wake = resolve, timeout));
      clearTimeout(timer);
    }
    if (this.#inbox.length === 0) return undefined;
    const { bytes, from } = this.#inbox.shift();
    this.peer = from;
    return decodePacket(bytes);
  }

  async ask(packet) {
    await this.send(packet);
    return await this.receive();
  }

  /** Gives `{ bytes, options }`, or the ERROR packet. `onBlock` runs before each ACK. */
  async get(name, { options, mode, onBlock } = {}) {
    const blocks = [];
    let agreed = new Map();
    for (let packet = await this.ask(rrq(name, options, mode));; packet = await this.receive()) {
      if (!packet) throw new Error(`No answer after block ${blocks.length} of ${name}`);
      if (packet.type === "error") return packet;
      if (packet.type === "oack") agreed = packet.options;
      else if (packet.block !== ((blocks.length + 1) & 0xffff)) continue;
      else blocks.push(packet.payload);
      await onBlock?.(blocks.length);
      await this.send(ack(blocks.length & 0xffff));
      if (packet.payload?.length < Number(agreed.get("blksize") ?? 512)) {
        return {
          bytes: new Uint8Array(Buffer.concat(blocks)),
          options: Object.fromEntries(agreed),
        };
      }
    }
  }

  /** Gives "ok" or the error code. `onBlock` runs before each block is sent. */
  async put(name, contents, { options, mode, onBlock } = {}) {
    const bytes = Buffer.from(contents);
    let size = 512;
    let packet = await this.ask(wrq(name, options, mode));
    for (let sent = 0;; packet = await this.receive()) {
      if (!packet) throw new Error(`No answer to block ${sent} of ${name}`);
      if (packet.type === "error") return packet.code;
      if ((packet.block ?? 0) !== (sent & 0xffff)) continue;
      size = Number(packet.options?.get("blksize") ?? size);
      if (sent * size > bytes.length) return "ok";
      sent++;
      await onBlock?.(sent);
      await this.send(data(sent & 0xffff, bytes.subarray((sent - 1) * size, sent * size)));
    }
  }

  close() {
    this.#socket.close();
  }
}
