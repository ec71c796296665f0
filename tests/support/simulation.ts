import { assertEquals } from "@std/assert";
import { noise } from "../../scripts/support/random.ts";
import { Host } from "./model_host.ts";
import { layLink, Network } from "./network.ts";
import { rrq } from "./packets.ts";
import { SimulatedServer } from "./simulated_server.ts";

const CONTENT = noise(8_000_000);
const ADDRESS = "192.0.2.44";

export function contentOf(size) {
  return size <= CONTENT.length ? CONTENT.subarray(0, size) : noise(size);
}

/** A server, by default ours, and the clients that are started against it. */
export class Simulation {
  #running = 0;
  #ports = new Map();
  #nextPort = 3000;

  constructor(
    { seed, size, files = { file: contentOf(size) }, Server = SimulatedServer, ...rest },
  ) {
    this.network = new Network(seed);
    this.files = files;
    this.server = new Server(this.network, { files, ...rest });
  }

  link(shape) {
    return layLink(this.network, shape);
  }

  /** Starts a download after `wait` ms. The result gets its `client` then, and `onEnd` is told. */
  start(model, link, options = {}) {
    const { name = "file", address = ADDRESS, wait = 0, request, override, onEnd } = options;
    const port = options.port ?? model.port ?? this.#nextPort++;
    const result = { port };
    this.#running++;
    this.network.after(wait, () => {
      const [network, ports] = [this.network, this.#ports];
      const key = `${address} ${port}`;
      const peer = {
        address,
        port,
        receive(packet) {
          if (packet.type === "data") result.client.packets++;
          const sentAt = network.now;
          link.down.carry(packet, () => {
            // What is still on its way to a port reaches whoever has that port now.
            const client = ports.get(key);
            client.metStrayBlock ||= client !== result.client &&
              sentAt <= client.startedAt + link.up.delay;
            client.receive(packet);
          });
        },
      };
      const arrive = (packet) => this.server.receive(packet, peer);
      result.client = new Host({
        network: this.network,
        model,
        file: this.files[name],
        request: rrq(name, { ...model.options ?? request, ...override }),
        send: (packet) => link.up.carry(packet, arrive),
        onEnd: (client) => {
          onEnd?.(client);
          this.#running--;
        },
      });
      this.#ports.set(key, result.client);
    });
    return result;
  }

  /** Until the last client has ended, and `linger` ms more. */
  async run(linger = 0) {
    let over = false;
    let lingering = false;
    await this.network.run(() => {
      if (this.#running === 0 && !lingering) {
        lingering = true;
        this.network.after(linger, () => over = true);
      }
      return over || (lingering && linger === 0);
    });
  }
}

/**
 * One model's download over a link of the shape in `options`. `given` are the admin's settings. A
 * client that fails starts again as its `retry` says, up to `tries` times in all.
 */
export async function simulateDownload(model, options) {
  const { size, seed, given, Server, tick, unsized, tries = 1, request, override, ...shape } =
    options;
  const simulation = new Simulation({ size, seed, given, Server, tick, unsized });
  const link = simulation.link(shape);
  const { wait = 200, samePort } = model.retry ?? {};
  const all = [];
  (function start(more) {
    all.push(simulation.start(model, link, {
      request,
      override,
      ...more,
      onEnd({ verdict }) {
        if (verdict === "right" || verdict === "wrong" || all.length === tries) return;
        options.onRetry?.(link);
        start({ wait, port: samePort ? all[0].port : undefined });
      },
    }));
  })();
  options.meanwhile?.(simulation, link, all[0]);
  await simulation.run(options.linger ?? 4 * link.up.delay + 1);
  const { client } = all.at(-1);
  const copies = client.packets / (Math.floor(size / client.blockSize) + 1);
  const { records } = simulation.server;
  return {
    client,
    first: all[0].client,
    verdict: client.verdict,
    metStrayBlock: client.metStrayBlock,
    copies,
    tries: all.length,
    records,
    record: records?.at(-1),
  };
}

/** How long a download takes. It must be right. */
export async function timeOf(model, options) {
  const { verdict, client } = await simulateDownload(model, options);
  assertEquals(verdict, "right");
  return client.finishedAt;
}
