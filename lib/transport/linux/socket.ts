import { addressBytes, isIpv6 } from "../../address/mod.ts";
import { bytesOf, checked, type Libc } from "../libc.ts";
import * as abi from "./abi.ts";

export interface RawSocket {
  fd: number;
  port: number;
  receiveBuffer: number;
  /** Whether the kernel knows UDP segmentation offload. It may still fail for a route. */
  segments: boolean;
  close(): void;
}

/** The kernel doubles it. Without CAP_NET_ADMIN, `net.core.rmem_max` caps it. */
const BUFFER_SIZE = 4 * 1024 * 1024;

/** Binds a non-blocking UDP socket that reports the address each packet came to. */
export function bindRawSocket(libc: Libc, host: string, port: number): RawSocket {
  const ipv6 = isIpv6(host);
  const family = ipv6 ? abi.AF_INET6 : abi.AF_INET;
  const type = abi.SOCK_DGRAM | abi.O_NONBLOCK | abi.O_CLOEXEC;
  const fd = checked(libc, libc.bind("socket", "i32", "i32", "i32")(family, type, 0));
  const close = libc.bind("close", "i32");
  const setsockopt = libc.bind("setsockopt", "i32", "i32", "i32", "buffer", "i32");
  const set = (level: number, option: number, value: number): number =>
    setsockopt(fd, level, option, bytesOf(Int32Array.of(value)), 4);
  try {
    if (ipv6) checked(libc, set(abi.SOL_IPV6, abi.IPV6_V6ONLY, 1));
    checked(
      libc,
      ipv6 ? set(abi.SOL_IPV6, abi.IPV6_RECVPKTINFO, 1) : set(abi.SOL_IP, abi.IP_PKTINFO, 1),
    );
    for (
      const [forced, plain] of [[abi.SO_RCVBUFFORCE, abi.SO_RCVBUF], [
        abi.SO_SNDBUFFORCE,
        abi.SO_SNDBUF,
      ]]
    ) {
      if (set(abi.SOL_SOCKET, forced, BUFFER_SIZE) < 0) set(abi.SOL_SOCKET, plain, BUFFER_SIZE);
    }
    const name = new DataView(new ArrayBuffer(ipv6 ? abi.SockAddr.size6 : abi.SockAddr.size4));
    name.setUint16(0, family, true);
    name.setUint16(abi.SockAddr.port, port);
    bytesOf(name).set(addressBytes(host), ipv6 ? abi.SockAddr.ipv6 : abi.SockAddr.ipv4);
    if (ipv6) name.setUint32(abi.SockAddr.zone, Number(host.split("%")[1] ?? 0), true);
    checked(libc, libc.bind("bind", "i32", "buffer", "i32")(fd, bytesOf(name), name.byteLength));
    const getsockname = libc.bind("getsockname", "i32", "buffer", "buffer");
    checked(libc, getsockname(fd, bytesOf(name), bytesOf(Int32Array.of(name.byteLength))));
    const size = Int32Array.of(0);
    const getsockopt = libc.bind("getsockopt", "i32", "i32", "i32", "buffer", "buffer");
    checked(
      libc,
      getsockopt(fd, abi.SOL_SOCKET, abi.SO_RCVBUF, bytesOf(size), bytesOf(Int32Array.of(4))),
    );
    return {
      fd,
      port: name.getUint16(abi.SockAddr.port),
      receiveBuffer: size[0],
      segments: set(abi.SOL_UDP, abi.UDP_SEGMENT, 0) === 0,
      close: () => void close(fd),
    };
  } catch (error) {
    close(fd);
    throw error;
  }
}
