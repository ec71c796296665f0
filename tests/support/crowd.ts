import { tcpFlow, unresponsiveFlow } from "./cross_traffic.ts";
import { MODELS } from "./client_models.ts";
import { OVERHEAD } from "./network.ts";
import { Simulation } from "./simulation.ts";

/** As boot firmware does, these give up after a few seconds of silence. */
const IMPATIENT = { timeout: 1000, patience: 8000 };

export const addressOf = (index, site = 1) => `10.${site}.${index + 10 >> 8}.${index + 10 & 255}`;

export function crowdClient(blockSize, window, kind = "Go pin/tftp") {
  const { logic } = MODELS[window ? "UEFI with a window" : kind];
  const options = { blksize: blockSize, ...window && { windowsize: window } };
  return { logic, options, ...IMPATIENT };
}

/**
 * Many equal downloads behind one link, sized to need `seconds` of it. The share `late` of them join
 * after a fifth of that time. `cross` is "tcp", or the share of the link that other traffic takes.
 */
export async function simulateCrowd(crowd, Server) {
  const { clients, megabits, rtt, queue, blockSize = 1468, window, seconds = 5, late = 0 } = crowd;
  const { seed, loss = 0, jitter = 0.05, cross, kind, tick } = crowd;
  const blocks = Math.ceil(seconds * megabits * 1e6 / 8 / (blockSize + 4 + OVERHEAD) / clients);
  const simulation = new Simulation({ seed, size: blocks * blockSize - 1, Server, tick });
  const { network } = simulation;
  const link = simulation.link({ delay: rtt / 2, megabits, queue, loss, jitter });
  const other = cross === "tcp"
    ? tcpFlow(network, link)
    : cross && unresponsiveFlow(network, link, cross);
  const lead = cross ? 1000 : 0;
  const model = crowdClient(blockSize, window, kind);
  const all = Array.from({ length: clients }, (_, at) => {
    const wait = lead + (at < late * clients ? seconds * 200 : 0) + at * 0.02;
    return simulation.start(model, link, { address: addressOf(at), wait });
  });
  await simulation.run();
  const hosts = all.map(({ client }) => client);
  const right = hosts.filter(({ verdict }) => verdict === "right");
  const times = right.map(({ finishedAt, startedAt }) => finishedAt - startedAt);
  const time = network.now - lead;
  const capacity = megabits * 1000 / 8;
  return {
    time,
    failed: clients - right.length,
    wrong: hosts.filter(({ verdict }) => verdict === "wrong").length,
    use: right.length * blocks * (blockSize + 4 + OVERHEAD) / capacity / time,
    copies: hosts.reduce((sum, { packets }) => sum + packets, 0) / clients / blocks,
    spread: Math.max(...times) / Math.min(...times),
    longestSilence: Math.max(...hosts.map((host) => host.longestSilence)),
    otherShare: other ? other.bytes / capacity / network.now : 0,
  };
}

/** Networks and crowds of all kinds, as `random` decides. */
export function randomCrowd(random) {
  const pick = (...choices) => choices[Math.floor(random() * choices.length)];
  const between = (least, most) => least * (most / least) ** random();
  const megabits = Math.round(between(2, 100));
  const clients = Math.round(between(1, Math.min(400, 12 * megabits)));
  const rtt = Number(between(0.3, 100).toFixed(1));
  return {
    megabits,
    clients,
    rtt,
    queue: Math.round(between(8, 500)),
    blockSize: pick(512, 1468, 1468),
    window: pick(0, 0, 0, 4, 16),
    kind: pick("Go pin/tftp", "curl", "PXELINUX", "iPXE", "BSD tftp"),
    late: pick(0, 0, 0.5),
    loss: pick(0, 0, 0, 0.001, 0.01),
    cross: pick(0, 0, 0, 0.3, "tcp"),
    // Shorter where lock-step would need more than ten minutes.
    seconds: Math.min(4, 2400 * clients / megabits / rtt),
  };
}
