import { describeError, errorCode, UserError } from "../system/mod.ts";
import { bindBunSocket } from "./bun_socket.ts";
import { DenoSocket } from "./deno_socket.ts";
import { bun } from "./runtime.ts";
import type { BindOptions, Socket } from "./socket.ts";
import { ANY_IPV4, ANY_IPV6, type TransportOptions } from "./transport.ts";

const FREE_PORT_ATTEMPTS = 5;

export async function bindSocket(options: BindOptions): Promise<Socket> {
  return bun ? await bindBunSocket(bun, options) : new DenoSocket(options);
}

export function isWildcard(address: string): boolean {
  return address === ANY_IPV4 || address === ANY_IPV6;
}

/**
 * Binds every `Listen` address to one port, or throws a line with the way out. By default that is
 * both families, and a host without IPv6 makes do with IPv4.
 */
export async function bindAll<S extends { port: number; close(): void }>(
  { listen, port }: TransportOptions,
  bind: (address: string, port: number) => S | Promise<S>,
): Promise<Map<string, S>> {
  const wanted = listen.length > 0 ? listen : [ANY_IPV4, ANY_IPV6];
  const covered = (address: string): boolean =>
    !isWildcard(address) && wanted.includes(address.includes(":") ? ANY_IPV6 : ANY_IPV4);
  for (let attempt = 1;; attempt++) {
    const sockets = new Map<string, S>();
    let chosen = port;
    let current = "";
    try {
      for (current of new Set(wanted.filter((address) => !covered(address)))) {
        const socket = await bind(current, chosen);
        sockets.set(current, socket);
        chosen = socket.port;
      }
      return sockets;
    } catch (error) {
      const taken = errorCode(error) === "EADDRINUSE";
      if (listen.length === 0 && current === ANY_IPV6 && !taken) return sockets;
      for (const socket of sockets.values()) socket.close();
      if (!taken || port !== 0 || attempt === FREE_PORT_ATTEMPTS) {
        throw bindError(error, current, port);
      }
    }
  }
}

function bindError(error: unknown, address: string, port: number): UserError {
  const wayOut: Record<string, string> = {
    EACCES: "Run as root, grant CAP_NET_BIND_SERVICE, or choose another --port.",
    EADDRINUSE: "Stop the other server, or choose another --port.",
  };
  const place = isWildcard(address) ? `port ${port}` : `port ${port} of ${address}`;
  const advice = wayOut[errorCode(error) ?? ""] ?? "Check the Listen setting.";
  return new UserError(`Cannot listen on ${place}: ${describeError(error)}. ${advice}`);
}
