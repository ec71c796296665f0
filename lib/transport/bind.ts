import { isIpv6 } from "../address/mod.ts";
import { isInterfaceName } from "../config/listen.ts";
import { describeError, errorCode, UserError } from "../system/mod.ts";
import { ANY_IPV4, ANY_IPV6, type PortRange, type TransportOptions } from "./transport.ts";

export const FIRST_UNPRIVILEGED_PORT = 1024;
const FREE_PORT_ATTEMPTS = 5;

export function isWildcard(address: string): boolean {
  return address === ANY_IPV4 || address === ANY_IPV6;
}

export function wildcardFor(address: string): string {
  return isIpv6(address) ? ANY_IPV6 : ANY_IPV4;
}

/** What `Listen` names, less the addresses that its wildcards cover. By default, both families. */
export function listenedTo(listen: readonly string[]): string[] {
  if (listen.length === 0) return [ANY_IPV4, ANY_IPV6];
  return [...new Set(listen)].filter((one) =>
    isWildcard(one) || isInterfaceName(one) || !listen.includes(wildcardFor(one))
  );
}

/** For the linux transport, which tells interfaces apart by what the kernel says of each packet. */
export function addressesToBind(listen: readonly string[]): string[] {
  return listenedTo(listen.some(isInterfaceName) ? [] : listen);
}

/**
 * Binds each address to the same port, or throws a line with the way out. `bind` may give undefined
 * to skip one.
 */
export async function bindAll<S extends { port: number; close(): void }>(
  addresses: readonly string[],
  { port, listen }: TransportOptions,
  bind: (address: string, port: number) => S | undefined | Promise<S | undefined>,
): Promise<Map<string, S>> {
  const everywhere = listen.length === 0;
  for (let attempt = 1;; attempt++) {
    const sockets = new Map<string, S>();
    let chosen = port;
    let current = "";
    try {
      for (current of addresses) {
        const socket = await bind(current, chosen);
        if (socket) sockets.set(current, socket);
        chosen = socket?.port ?? chosen;
      }
      return sockets;
    } catch (error) {
      for (const socket of sockets.values()) socket.close();
      if (errorCode(error) !== "EADDRINUSE" || port !== 0 || attempt === FREE_PORT_ATTEMPTS) {
        throw new BindError(error, everywhere ? ANY_IPV4 : current, port);
      }
    }
  }
}

/** Tries the ports of `range` from a random one on, or else leaves the choice to the kernel. */
export async function bindWithin<S>(
  range: PortRange | undefined,
  bind: (port: number) => S | Promise<S>,
): Promise<S> {
  const [low, high] = range ?? [0, 0];
  const count = high - low + 1;
  const start = Math.floor(Math.random() * count);
  for (let tried = 1;; tried++) {
    try {
      return await bind(low + (start + tried) % count);
    } catch (error) {
      if (errorCode(error) !== "EADDRINUSE" || tried === count) throw error;
    }
  }
}

export function notUpYet(place: string): string {
  const kind = isInterfaceName(place) ? "interface" : "address";
  return `This host has no ${kind} ${place} yet. It will be served when it appears.`;
}

const WAYS_OUT: Record<string, string> = {
  EACCES: "Run as root, grant CAP_NET_BIND_SERVICE, or choose another --port.",
  EADDRINUSE: "Stop the other server, or choose another --port.",
};

export class BindError extends UserError {
  constructor(error: unknown, address: string, port: number) {
    const place = isWildcard(address) ? `port ${port}` : `port ${port} of ${address}`;
    const advice = WAYS_OUT[errorCode(error) ?? ""] ?? "Check the Listen setting.";
    super(`Cannot listen on ${place}: ${describeError(error)}. ${advice}`);
  }
}
