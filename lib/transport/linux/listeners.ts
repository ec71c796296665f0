import { isIpv6 } from "../../address/mod.ts";
import { bindIdleSocket, type Libc } from "../../platform/mod.ts";
import { errorCode } from "../../system/mod.ts";
import { addressesToBind, bindAll, isWildcard, notUpYet } from "../bind.ts";
import type { Interfaces } from "../interfaces.ts";
import { ANY_IPV4, ANY_IPV6, type TransportOptions } from "../transport.ts";
import * as abi from "./abi.ts";
import { SocketCalls, type SocketOption } from "./socket.ts";

interface Bound {
  fd: number;
  port: number;
  close(): void;
}

/** A new descriptor is the lowest free one, and a process that has just started holds few. */
const DESCRIPTORS_SEARCHED = 256;
const ONLY_IPV6: SocketOption = [abi.SOL_IPV6, abi.IPV6_V6ONLY, 1];
const EVEN_IF_ABSENT: SocketOption = [abi.SOL_IP, abi.IP_FREEBIND, 1];
const SHARED: SocketOption = [abi.SOL_SOCKET, abi.SO_REUSEADDR, 1];

/**
 * Binds the server's port and returns the descriptors. The runtime opens each socket, unless it
 * needs an option before it is bound. Where both families are wanted, `::` hears both. With
 * `shared`, they are bound beside sockets that allow it.
 */
export async function bindListeners(
  libc: Libc,
  options: TransportOptions & { shared?: boolean },
  interfaces: Interfaces,
): Promise<number[]> {
  const calls = new SocketCalls(libc);
  const addresses = addressesToBind(options.listen).sort((a, b) => +isIpv6(b) - +isIpv6(a));
  const both = addresses.includes(ANY_IPV4) && addresses.includes(ANY_IPV6);
  const always = options.shared ? [SHARED] : [];
  let ipv4IsHeard = false;

  function bind(address: string, port: number): number | undefined {
    if (address === ANY_IPV4 && ipv4IsHeard) return undefined;
    if (address === ANY_IPV6 && !both) return calls.bind(address, port, [...always, ONLY_IPV6]);
    const host = isWildcard(address) ? address : interfaces.hostOf(address);
    try {
      const taken = options.shared ? undefined : takeFromRuntime(calls, host, port);
      const fd = taken ?? calls.bind(host, port, always);
      if (address === ANY_IPV6) ipv4IsHeard = calls.get(fd, abi.SOL_IPV6, abi.IPV6_V6ONLY) === 0;
      return fd;
    } catch (error) {
      const code = errorCode(error);
      // A host without IPv6 makes do with IPv4.
      if (address === ANY_IPV6 && code !== "EADDRINUSE") return undefined;
      if (code !== "EADDRNOTAVAIL") throw error;
      options.onWarning(notUpYet(address));
      return calls.bind(host, port, [...always, EVEN_IF_ABSENT]);
    }
  }

  const sockets = await bindAll(addresses, options, (address, port): Bound | undefined => {
    const fd = bind(address, port);
    if (fd !== undefined) return { fd, port: calls.nameOf(fd)!.port, close: () => calls.close(fd) };
  });
  const descriptors = [...sockets.values()].map(({ fd }) => fd);
  for (const fd of descriptors) calls.equip(fd);
  return descriptors;
}

/** The runtime's own descriptor is closed again, so that its event loop does not watch it too. */
function takeFromRuntime(calls: SocketCalls, hostname: string, port: number): number | undefined {
  if (!bindIdleSocket) return undefined;
  const udpSockets = (): number[] =>
    Array.from({ length: DESCRIPTORS_SEARCHED }, (_, fd) => fd).filter((fd) => calls.nameOf(fd));
  // A sandbox may be opening its own ports at the same time.
  const before = udpSockets();
  const socket = bindIdleSocket({ hostname, port });
  try {
    const fd = udpSockets().find((fd) =>
      !before.includes(fd) && calls.nameOf(fd)?.port === socket.port
    );
    return fd === undefined ? undefined : calls.copy(fd);
  } finally {
    socket.close();
  }
}
