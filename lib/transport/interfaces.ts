import os from "node:os";
import {
  broadcastAddress,
  canonicalAddress,
  isIpv6,
  isLinkLocal,
  isLoopback,
  longestMatch,
  parseRange,
  type Range,
} from "../address/mod.ts";
import { DATA_HEADER_SIZE, DEFAULT_BLOCK_SIZE, MAX_BLOCK_SIZE } from "../codec/mod.ts";
import { cString, type Libc } from "../platform/mod.ts";
import { keptOpen } from "../platform/libc.ts";
import type { Route } from "./transport.ts";

export interface LocalAddress {
  address: string;
  /** The address with its `%zone` if it is link-local, as `bind` wants it. */
  host: string;
  device: string;
  zone: number;
  subnet: Range;
  broadcast: string | undefined;
}

type DeviceReader = (device: string, question: number) => number | undefined;

const ETHERNET_MTU = 1500;
const UDP_HEADER_SIZE = 8;
const MAX_AGE = 2000;
const SIOCGIFMTU = 0x8921;
const SIOCGIFINDEX = 0x8933;
const AF_UNIX = 1;
const SOCK_DGRAM = 2;

/** This host's addresses, and what fits on their links. */
export class Interfaces {
  readonly #ask: DeviceReader | undefined;
  readonly #mtus = new Map<string, number>();
  #addresses: LocalAddress[] = [];
  #scannedAt = -Infinity;

  constructor(libc: Libc | undefined) {
    this.#ask = libc && deviceReader(libc);
  }

  scan(): LocalAddress[] {
    this.#scannedAt = performance.now();
    this.#mtus.clear();
    try {
      this.#addresses = Object.entries(os.networkInterfaces())
        .flatMap(([device, infos = []]) => infos.map((info) => describe(device, info)));
    } catch {
      // Listing takes a descriptor, and there may be none free. The last list stands.
    }
    return this.#addresses;
  }

  /** `address` as `bind` wants it. */
  hostOf(address: string): string {
    return this.scan().find((local) => local.address === address)?.host ?? address;
  }

  /** As it is now: an interface that is plugged in again has a new one. Needs libc. */
  indexOf(device: string): number | undefined {
    return this.#ask?.(device, SIOCGIFINDEX);
  }

  /** Without libc, only one that has an address is seen. */
  has(device: string): boolean {
    return this.indexOf(device) !== undefined || this.scan().some((one) => one.device === device);
  }

  /** The largest block that reaches the client unfragmented, as far as this end can tell. */
  blockSizeFor({ address, local }: Route): number {
    if (isLoopback(address)) return MAX_BLOCK_SIZE;
    if (performance.now() - this.#scannedAt > MAX_AGE) this.scan();
    const asked = this.#addresses.find(({ host }) => host === local);
    const onLink = isLinkLocal(address)
      ? asked
      : this.#addresses.find(({ subnet }) => longestMatch(address, [subnet]) >= 0);
    // Beyond a router, jumbo frames cannot be assumed.
    const mtu = onLink ? this.#mtuOf(onLink) : Math.min(ETHERNET_MTU, this.#mtuOf(asked));
    const headers = (isIpv6(address) ? 40 : 20) + UDP_HEADER_SIZE + DATA_HEADER_SIZE;
    return Math.max(DEFAULT_BLOCK_SIZE, Math.min(MAX_BLOCK_SIZE, mtu - headers));
  }

  #mtuOf(local: LocalAddress | undefined): number {
    if (!local) return ETHERNET_MTU;
    const mtu = this.#mtus.get(local.device) ?? this.#ask?.(local.device, SIOCGIFMTU) ??
      ETHERNET_MTU;
    this.#mtus.set(local.device, mtu);
    return mtu;
  }
}

function describe(device: string, info: os.NetworkInterfaceInfo): LocalAddress {
  const address = canonicalAddress(info.address)!;
  const zone = info.scopeid ?? 0;
  const subnet = parseRange(info.cidr ?? address) ?? parseRange(address)!;
  const hasBroadcast = !isIpv6(address) && subnet.bits < 31;
  return {
    address,
    host: isLinkLocal(address) ? `${address}%${zone}` : address,
    // An address may have a label, as in `eth0:1`.
    device: device.split(":")[0],
    zone,
    subnet,
    broadcast: hasBroadcast ? broadcastAddress(`${address}/${subnet.bits}`) : undefined,
  };
}

/** Deno refuses /sys, where these could be read without libc. */
function deviceReader(libc: Libc): DeviceReader {
  const ioctl = libc.bind("ioctl", "i32", "isize", "buffer");
  const fd = keptOpen(libc, libc.bind("socket", "i32", "i32", "i32")(AF_UNIX, SOCK_DGRAM, 0));
  return (device, question) => {
    // struct ifreq: 16 bytes of name, then the answer.
    const request = new Uint8Array(40);
    request.set(cString(device).subarray(0, 15));
    return ioctl(fd, question, request) === 0 ? new Int32Array(request.buffer)[4] : undefined;
  };
}
