import { data, oack } from "./packets.ts";

const FIRST_TIMEOUT = 1000;
const RESENDS = 5;

/**
 * The yardstick, with tftpd-hpa's ways: one packet out, no window, and a resend only at its timer,
 * which starts at a second and doubles. It takes the place of a `SimulatedServer`.
 */
export class LockStepServer {
  #transfers = new Map();

  constructor(network, { files }) {
    Object.assign(this, { network, files });
  }

  receive(packet, peer) {
    const transfer = this.#transfers.get(peer);
    if (packet.type === "read") {
      if (transfer?.answered) return;
      transfer?.cancel();
      const file = this.files[packet.name];
      const blockSize = Math.min(1468, Number(packet.options.get("blksize") ?? 512));
      const options = Object.entries({ blksize: blockSize, tsize: file.length })
        .filter(([name]) => packet.options.has(name));
      const started = { peer, file, blockSize, options, block: options.length > 0 ? 0 : 1 };
      this.#transfers.set(peer, started);
      return this.#send(started, 0);
    }
    if (!transfer || (packet.type === "ack" && packet.block !== (transfer.block & 0xffff))) return;
    transfer.cancel();
    transfer.answered = true;
    const isLast = transfer.block++ * transfer.blockSize > transfer.file.length;
    if (packet.type === "error" || isLast) transfer.block = NaN;
    else this.#send(transfer, 0);
  }

  #send(transfer, resends) {
    const { peer, file, blockSize, block, options } = transfer;
    peer.receive(
      block === 0
        ? oack(Object.fromEntries(options))
        : data(block & 0xffff, file.subarray((block - 1) * blockSize, block * blockSize)),
    );
    transfer.cancel = this.network.after(FIRST_TIMEOUT * 2 ** resends, () => {
      if (resends < RESENDS) this.#send(transfer, resends + 1);
    });
  }
}
