import { data, oack } from "./packets.ts";

const DEPTH = 8;
const TIMEOUT = 100;
const RESENDS = 50;

/** Sends ahead with no care at all, to show that a scenario can do harm. */
export class NaiveServer {
  #transfers = new Map();

  constructor(network, { files }) {
    Object.assign(this, { network, files });
  }

  receive(packet, peer) {
    if (packet.type === "read") {
      const blockSize = Number(packet.options.get("blksize") ?? 512);
      const file = this.files[packet.name];
      const transfer = { peer, file, blockSize, acked: 0, sent: 0 };
      this.#transfers.set(peer, transfer);
      if (packet.options.size > 0) return peer.receive(oack({ blksize: blockSize }));
      return this.#sendOn(transfer, 0);
    }
    const transfer = this.#transfers.get(peer);
    const block = transfer.acked + ((packet.block - transfer.acked) & 0xffff);
    if (!(block <= transfer.sent) || (block === transfer.acked && transfer.sent > 0)) return;
    transfer.acked = block;
    this.#sendOn(transfer, 0);
  }

  #sendOn(transfer, resends) {
    const { peer, file, blockSize, acked } = transfer;
    transfer.cancel?.();
    while (transfer.sent < acked + DEPTH && transfer.sent * blockSize <= file.length) {
      const offset = transfer.sent++ * blockSize;
      peer.receive(data(transfer.sent & 0xffff, file.subarray(offset, offset + blockSize)));
    }
    transfer.cancel = this.network.after(TIMEOUT, () => {
      transfer.sent = acked;
      if (resends < RESENDS) this.#sendOn(transfer, resends + 1);
    });
  }
}
