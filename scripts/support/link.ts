import { Child } from "./child.ts";
import type { Namespace } from "./namespace.ts";
import { script } from "./shell.ts";

export interface LinkShape {
  /** In ms, with empty queues. */
  rtt: number;
  /** The share of packets, each way. */
  loss?: number;
  duplication?: number;
  /** In Mbit/s, each way. Without one, a packet takes no time to send. */
  rate?: number;
  /** The packets that each direction holds, with the one being sent. It drops any more. */
  queue?: number;
}

export interface LinkEnds {
  /** The name of the near host's device. */
  device: string;
  near: string;
  far: string;
}

/** Bytes that Ethernet adds to an IP packet: preamble, header, checksum and the gap after it. */
export const ETHERNET_OVERHEAD = 38;
export const NEAR_END = "198.51.100.1";
export const FAR_END = "198.51.100.2";
export const FIRST_LINK: LinkEnds = { device: "near", near: NEAR_END, far: FAR_END };
export const SECOND_LINK: LinkEnds = { device: "near2", near: "203.0.113.1", far: "203.0.113.2" };

/** Joins two hosts with `wire.ts`. The far host's device is `far`. It lasts while the child does. */
export async function layLink(
  near: Namespace,
  far: Namespace,
  shape: LinkShape & { ends?: LinkEnds },
): Promise<Child> {
  const { ends = FIRST_LINK } = shape;
  const wire = new Child(
    near.inside(script("scripts/bench/wire.ts", ends.device, "far", JSON.stringify(shape))),
  );
  await wire.says(/ready/);
  // In one command, the device would come up first, and then solicit IPv6 routers over the link.
  const up = (device: string, address: string): string[] => [
    `ip address add ${address}/24 dev ${device}`,
    `ip link set ${device} addrgenmode none`,
    `ip link set ${device} up`,
  ];
  await near.sh(`ip link set far netns ${far.pid}`, ...up(ends.device, ends.near));
  await far.sh(...up("far", ends.far));
  return wire;
}

/** For packets that enter from now on. None overtakes one that is on its way. */
export function changeRoundTrip(wire: Child, rtt: number): Promise<void> {
  return wire.type(`${rtt}\n`);
}

/** How many packets have been sent into the link at its near end, whether or not they got through. */
export function packetsSentBy(near: Namespace, { device }: LinkEnds = FIRST_LINK): number {
  const table = Deno.readTextFileSync(`/proc/${near.pid}/net/dev`);
  const counters = new RegExp(`${device}:(.*)`).exec(table)![1].trim().split(/\s+/).map(Number);
  const [taken, , dropped] = counters.slice(9);
  return taken + dropped;
}
