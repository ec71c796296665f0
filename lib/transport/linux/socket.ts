import { addressBytes, addressFromBytes, isIpv6 } from "../../address/mod.ts";
import { bytesOf, checked, type Libc } from "../../platform/mod.ts";
import { ANY_IPV4, ANY_IPV6 } from "../transport.ts";
import * as abi from "./abi.ts";

type Call = ReturnType<Libc["bind"]>;
export type SocketOption = [level: number, name: number, value: number];

/** The kernel doubles it. Without CAP_NET_ADMIN, `net.core.rmem_max` caps it. */
const BUFFER_SIZE = 4 * 1024 * 1024;
/** Behind a narrow hop that sends no ICMP, a packet that may not be fragmented is simply lost. */
const MAY_FRAGMENT: SocketOption = [abi.SOL_IP, abi.IP_MTU_DISCOVER, 0];

/** Linux's calls on UDP sockets. Once built, it needs no FFI permission. */
export class SocketCalls {
  readonly close: (fd: number) => void;
  readonly #libc: Libc;
  readonly #socket: Call;
  readonly #bind: Call;
  readonly #fcntl: Call;
  readonly #setsockopt: Call;
  readonly #getsockopt: Call;
  readonly #getsockname: Call;

  constructor(libc: Libc) {
    this.#libc = libc;
    this.close = libc.bind("close", "i32");
    this.#socket = libc.bind("socket", "i32", "i32", "i32");
    this.#bind = libc.bind("bind", "i32", "buffer", "i32");
    this.#fcntl = libc.bind("fcntl", "i32", "i32", "isize");
    this.#setsockopt = libc.bind("setsockopt", "i32", "i32", "i32", "buffer", "i32");
    this.#getsockopt = libc.bind("getsockopt", "i32", "i32", "i32", "buffer", "buffer");
    this.#getsockname = libc.bind("getsockname", "i32", "buffer", "buffer");
  }

  /** A non-blocking socket, with `options` set before it is bound. */
  bind(host: string, port: number, options: SocketOption[] = []): number {
    const ipv6 = isIpv6(host);
    const family = ipv6 ? abi.AF_INET6 : abi.AF_INET;
    const type = abi.SOCK_DGRAM | abi.O_NONBLOCK | abi.O_CLOEXEC;
    const fd = checked(this.#libc, this.#socket(family, type, 0));
    try {
      for (const option of [MAY_FRAGMENT, ...options]) checked(this.#libc, this.set(fd, option));
      const name = new DataView(new ArrayBuffer(ipv6 ? abi.SockAddr.size6 : abi.SockAddr.size4));
      name.setUint16(0, family, true);
      name.setUint16(abi.SockAddr.port, port);
      bytesOf(name).set(addressBytes(host), ipv6 ? abi.SockAddr.ipv6 : abi.SockAddr.ipv4);
      if (ipv6) name.setUint32(abi.SockAddr.zone, Number(host.split("%")[1] ?? 0), true);
      checked(this.#libc, this.#bind(fd, bytesOf(name), name.byteLength));
      return fd;
    } catch (error) {
      this.close(fd);
      throw error;
    }
  }

  /** Readies any bound socket for many clients, and has it report the address of each packet. */
  equip(fd: number): void {
    const must = (option: SocketOption): number => checked(this.#libc, this.set(fd, option));
    checked(this.#libc, this.#fcntl(fd, abi.F_SETFL, abi.O_NONBLOCK));
    must(MAY_FRAGMENT);
    must([abi.SOL_IP, abi.IP_PKTINFO, 1]);
    if (this.nameOf(fd)!.ipv6) must([abi.SOL_IPV6, abi.IPV6_RECVPKTINFO, 1]);
    // With this on, a server that starts later could take the port from us.
    must([abi.SOL_SOCKET, abi.SO_REUSEADDR, 0]);
    const buffers = [[abi.SO_RCVBUFFORCE, abi.SO_RCVBUF], [abi.SO_SNDBUFFORCE, abi.SO_SNDBUF]];
    for (const [forced, plain] of buffers) {
      if (this.get(fd, abi.SOL_SOCKET, plain) >= BUFFER_SIZE) continue;
      if (this.set(fd, [abi.SOL_SOCKET, forced, BUFFER_SIZE]) === 0) continue;
      this.set(fd, [abi.SOL_SOCKET, plain, BUFFER_SIZE]);
    }
  }

  /** Undefined unless it is a UDP socket. */
  nameOf(fd: number): { ipv6: boolean; address: string; port: number } | undefined {
    const name = new DataView(new ArrayBuffer(abi.SockAddr.size6));
    if (this.#getsockname(fd, bytesOf(name), bytesOf(Int32Array.of(name.byteLength))) < 0) return;
    const family = name.getUint16(0, true);
    if (family !== abi.AF_INET && family !== abi.AF_INET6) return;
    if (this.get(fd, abi.SOL_SOCKET, abi.SO_TYPE) !== abi.SOCK_DGRAM) return;
    const ipv6 = family === abi.AF_INET6;
    const [at, size] = ipv6 ? [abi.SockAddr.ipv6, 16] : [abi.SockAddr.ipv4, 4];
    const address = addressFromBytes(new Uint8Array(name.buffer, at, size));
    return { ipv6, address, port: name.getUint16(abi.SockAddr.port) };
  }

  /** The address or the wildcards that a bound socket gets the packets of. */
  heardBy(fd: number): string[] {
    const { address } = this.nameOf(fd)!;
    const both = address === ANY_IPV6 && this.get(fd, abi.SOL_IPV6, abi.IPV6_V6ONLY) === 0;
    return both ? [ANY_IPV4, ANY_IPV6] : [address];
  }

  /** A second descriptor for the socket, above the standard three. */
  copy(fd: number): number {
    return checked(this.#libc, this.#fcntl(fd, abi.F_DUPFD_CLOEXEC, 3));
  }

  get(fd: number, level: number, name: number): number {
    const value = Int32Array.of(0);
    const result = this.#getsockopt(fd, level, name, bytesOf(value), bytesOf(Int32Array.of(4)));
    return result < 0 ? result : value[0];
  }

  set(fd: number, [level, name, value]: SocketOption): number {
    return this.#setsockopt(fd, level, name, bytesOf(Int32Array.of(value)), 4);
  }
}
