import { macFromBytes } from "../../address/mac.ts";
import { addressBytes, addressFromBytes, isLinkLocal, isLoopback } from "../../address/mod.ts";
import { checked, type Libc } from "../../platform/mod.ts";
import { errorFromErrno } from "../../system/mod.ts";
import * as abi from "./abi.ts";
import { type Answer, Netlink, type Question } from "./netlink.ts";

/** A client, as far as it decides the way back to it. A `Route` is one. */
export interface Peer {
  readonly address: string;
  /** The address that it asked, with its `%zone` if link-local. */
  readonly local?: string;
  /** The index of the interface that its request came in on, which places a link-local client. */
  readonly device?: number;
}

export type Whereabouts =
  | { is: "known"; mac: string }
  /** On an Ethernet link of ours, but it has not told us its MAC. */
  | { is: "unresolved"; link: number }
  | { is: "routed"; router: string }
  /** On this host, on a link without MACs such as a tunnel, or out of reach. */
  | { is: "elsewhere" };

const ELSEWHERE: Whereabouts = { is: "elsewhere" };
const RTA = { destination: 1, source: 2, link: 4, gateway: 5, via: 18 } as const;
const NDA = { destination: 1, mac: 2 } as const;
const RTN_UNICAST = 1;
/** Reachable, stale, delay, probe and permanent: the states in which packets go to that MAC. */
const NUD_USABLE = 0x02 | 0x04 | 0x08 | 0x10 | 0x80;
const ARPHRD_ETHER = 1;
const IFF_NOARP = 0x80;
const MAC_SIZE = 6;
const ENOENT = 2;
const ENODEV = 19;
const DISCARD_PORT = 9;

const familyOf = ({ length }: number[]): number => length === 4 ? abi.AF_INET : abi.AF_INET6;

/** The kernel's ARP and IPv6 neighbour tables. It takes no privilege, and once built, no FFI. */
export class MacTable {
  readonly #libc: Libc;
  readonly #netlink: Netlink;
  readonly #socket: ReturnType<Libc["bind"]>;
  readonly #sendto: ReturnType<Libc["bind"]>;
  readonly #close: ReturnType<Libc["bind"]>;

  constructor(libc: Libc) {
    this.#libc = libc;
    this.#netlink = new Netlink(libc);
    this.#socket = libc.bind("socket", "i32", "i32", "i32");
    this.#sendto = libc.bind("sendto", "i32", "buffer", "isize", "i32", "buffer", "i32");
    this.#close = libc.bind("close", "i32");
  }

  /** Where a packet for the peer would go now. Throws if the kernel does not say. */
  find(peer: Peer): Whereabouts {
    if (isLoopback(peer.address)) return ELSEWHERE;
    const address = addressBytes(peer.address);
    const link = this.#linkTo(peer, address);
    if (typeof link !== "number") return link;
    const entry = this.#netlink.get({
      about: "neighbour",
      header: [familyOf(address), link],
      attributes: [[NDA.destination, address]],
    });
    if (typeof entry === "number" && entry !== ENOENT && entry !== ENODEV) {
      throw errorFromErrno(entry);
    }
    const mac = typeof entry === "number" ? undefined : macIn(entry);
    if (mac) return { is: "known", mac };
    return this.#isEthernet(link) ? { is: "unresolved", link } : ELSEWHERE;
  }

  /** The MAC of each address that has one. */
  all(): Map<string, string> {
    const found = new Map<string, string>();
    for (const entry of this.#netlink.dump({ about: "neighbour", header: [] })) {
      const [address, mac] = [entry.attribute(NDA.destination), macIn(entry)];
      if (address && mac) found.set(addressFromBytes(address), mac);
    }
    return found;
  }

  /**
   * Has the kernel ask the link who has the address. Without privileges, only a packet for that
   * address does so: an empty one, to the discard port. Throws if it cannot be sent.
   */
  solicit(address: string, link: number): void {
    const bytes = addressBytes(address);
    const ipv6 = bytes.length > 4;
    const name = new Uint8Array(ipv6 ? abi.SockAddr.size6 : abi.SockAddr.size4);
    name.set([familyOf(bytes), 0, 0, DISCARD_PORT]);
    name.set(bytes, ipv6 ? abi.SockAddr.ipv6 : abi.SockAddr.ipv4);
    if (ipv6) name.set(wordOf(link), abi.SockAddr.zone);
    // One for each, as packets that await an answer would fill a lasting socket's buffer.
    const type = abi.SOCK_DGRAM | abi.O_NONBLOCK | abi.O_CLOEXEC;
    const fd = checked(this.#libc, this.#socket(familyOf(bytes), type, 0));
    try {
      checked(this.#libc, this.#sendto(fd, name, 0n, 0, name, name.length));
    } finally {
      this.#close(fd);
    }
  }

  /** The index of the interface that the peer is on, or why it is on none. */
  #linkTo({ address: text, local, device }: Peer, address: number[]): number | Whereabouts {
    if (isLinkLocal(text)) return device || Number(local?.split("%")[1]) || ELSEWHERE;
    const attributes: Question["attributes"] = [[RTA.destination, address]];
    const bits = 8 * address.length;
    const header = familyOf(address) | bits << 8;
    let route: Answer | number | undefined;
    // Rules may route by the address that answers. A broadcast's is not ours, and is refused.
    if (local) {
      route = this.#netlink.get({
        about: "route",
        header: [header | bits << 16],
        attributes: [...attributes, [RTA.source, addressBytes(local)]],
      });
    }
    if (typeof route !== "object") {
      route = this.#netlink.get({ about: "route", header: [header], attributes });
    }
    if (typeof route === "number" || route.header[1] >>> 24 !== RTN_UNICAST) return ELSEWHERE;
    const gateway = route.attribute(RTA.gateway) ?? route.attribute(RTA.via)?.subarray(2);
    const router = gateway && addressFromBytes(gateway);
    if (router && router !== text) return { is: "routed", router };
    const link = route.attribute(RTA.link);
    return link ? link[0] | link[1] << 8 | link[2] << 16 | link[3] << 24 : ELSEWHERE;
  }

  #isEthernet(index: number): boolean {
    const link = this.#netlink.get({ about: "link", header: [0, index] });
    if (typeof link === "number") return false;
    const [kind, , flags] = link.header;
    return kind >>> 16 === ARPHRD_ETHER && !(flags & IFF_NOARP);
  }
}

function wordOf(value: number): Uint8Array {
  return new Uint8Array(Uint32Array.of(value).buffer);
}

function macIn(entry: Answer): string | undefined {
  const bytes = entry.header[2] & NUD_USABLE ? entry.attribute(NDA.mac) : undefined;
  return bytes?.length === MAC_SIZE ? macFromBytes(bytes) : undefined;
}

/** Undefined where the kernel cannot be asked. */
export function tryMacTable(libc: Libc | undefined): MacTable | undefined {
  try {
    return libc && new MacTable(libc);
  } catch {
    return undefined;
  }
}
