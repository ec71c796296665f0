import { addressFromBytes, isLinkLocal } from "../../address/mod.ts";
import type { Route } from "../transport.ts";
import * as abi from "./abi.ts";
import type { MessageArray } from "./message_array.ts";
import type { Destination, Sender } from "./sender.ts";

/** What all routes share. */
export interface Way {
  sender: Sender;
  /** Whether the kernel knows segmentation offload. */
  segments: boolean;
}

const MULTICAST_PREFIX = 0xff;
/** The third word of an IPv4 address in IPv6 form. */
const MAPPED = 0xffff0000;
const DATA = abi.Cmsg.data >> 2;

/** A forged request costs one of these, so it is a single small object. */
export class LinuxRoute implements Route, Destination {
  local: string | undefined;
  broadcast = false;
  device = 0;
  segments: boolean;
  readonly port: number;
  readonly #sender: Sender;

  constructor(way: Way, public fd: number, readonly words: number[], readonly address: string) {
    this.#sender = way.sender;
    this.segments = way.segments;
    this.port = (words[0] >>> 8 & 0xff00) | words[0] >>> 24;
  }

  send(packet: Uint8Array): void {
    this.#sender.send(this, packet);
  }

  sendData(block: number, payload: Uint8Array): void {
    this.#sender.sendData(this, block, payload);
  }
}

/** Where the IPv4 address is in the socket address at word `at`, mapped or not. Else 0. */
export function findIpv4(words: Uint32Array, at: number): number {
  if ((words[at] & 0xffff) === abi.AF_INET) return at + (abi.SockAddr.ipv4 >> 2);
  const last = at + (abi.SockAddr.mapped >> 2);
  return words[last - 1] === MAPPED && words[last - 2] === 0 && words[last - 3] === 0 ? last : 0;
}

/** The way back for the packet in `slot`, from the address that it came to. */
export function routeBack(way: Way, fd: number, array: MessageArray, slot: number): LinuxRoute {
  const words = array.extraWords;
  const name = (slot * abi.Extra.size + abi.Extra.name) >> 2;
  const ipv4 = findIpv4(words, name);
  if (ipv4 === 0) return routeBack6(way, fd, array, slot);
  // An IPv6 socket takes an IPv4 address and IPv4's packet info as they are.
  const port = words[name] & ~0xffff | abi.AF_INET;
  const address = words[ipv4] | 0;
  const info = findControl(array, slot, abi.SOL_IP, abi.IP_PKTINFO);
  // `in_pktinfo` holds the interface, our address, and the address in the packet's header. A packet
  // that was queued before we asked for them has only the last.
  const local = info && (words[info + 1] || words[info + 2]);
  // With no interface, the routing table picks the way back, which need not be the way in.
  const to = local
    ? [port, address, 0, 0, abi.Cmsg.data + 12, 0, abi.SOL_IP, abi.IP_PKTINFO, 0, local | 0, 0, 0]
    : [port, address, 0, 0];
  const route = new LinuxRoute(way, fd, to, dotted(address));
  if (local) {
    route.device = words[info];
    route.local = dotted(local);
    route.broadcast = local !== words[info + 2];
  }
  return route;
}

/** `in6_pktinfo` holds the address in the packet's header, then the interface. */
function routeBack6(way: Way, fd: number, array: MessageArray, slot: number): LinuxRoute {
  const { extras, extraWords } = array;
  const textAt = (at: number): string => addressFromBytes(extras.subarray(at, at + 16));
  const wordsAt = (
    at: number,
    size: number,
  ): number[] => [...extraWords.subarray(at >> 2, (at + size) >> 2)];
  const name = slot * abi.Extra.size + abi.Extra.name;
  const to = wordsAt(name, abi.SockAddr.size6);
  const route = new LinuxRoute(way, fd, to, textAt(name + abi.SockAddr.ipv6));
  const info = findControl(array, slot, abi.SOL_IPV6, abi.IPV6_PKTINFO) << 2;
  if (info === 0) return route;
  const zone = route.device = extraWords[(info + 16) >> 2];
  route.broadcast = extras[info] === MULTICAST_PREFIX;
  const local = textAt(info);
  const zoned = isLinkLocal(local);
  if (!route.broadcast) route.local = zoned ? `${local}%${zone}` : local;
  to.push(abi.Cmsg.data + 20, 0, abi.SOL_IPV6, abi.IPV6_PKTINFO);
  to.push(...route.broadcast ? [0, 0, 0, 0] : wordsAt(info, 16));
  to.push(zoned || route.broadcast ? zone : 0, 0);
  return route;
}

/** The word at which the data of that control message starts, or 0 if the packet has none. */
function findControl(array: MessageArray, slot: number, level: number, type: number): number {
  const words = array.extraWords;
  let at = (slot * abi.Extra.size + abi.Extra.control) >> 2;
  const end = at +
    (array.headerWords[(slot * abi.Header.size + abi.Header.controlLength) >> 2] >> 2);
  for (; at + DATA < end; at += (words[at] + 7 & ~7) >> 2) {
    const found = words[at + (abi.Cmsg.level >> 2)] === level &&
      words[at + (abi.Cmsg.type >> 2)] === type;
    if (found) return at + DATA;
  }
  return 0;
}

function dotted(word: number): string {
  return `${word & 255}.${word >>> 8 & 255}.${word >>> 16 & 255}.${word >>> 24}`;
}
