import { openLibc } from "../../platform/mod.ts";
import { addressesToBind, isWildcard, wildcardFor } from "../bind.ts";
import { Interfaces } from "../interfaces.ts";
import type { TransportOptions } from "../transport.ts";
import * as abi from "./abi.ts";
import { bindListeners } from "./listeners.ts";
import { SocketCalls } from "./socket.ts";

function covers(addresses: readonly string[], address: string): boolean {
  return addresses.includes(address) || addresses.includes(wildcardFor(address));
}

/**
 * The sockets for `options`, while those `held` stay open for their transfers. Of these, any that
 * hears nothing unwanted is used again, as the kernel would give it the packets anyway.
 */
export async function rebind(held: number[], options: TransportOptions): Promise<number[]> {
  const libc = openLibc();
  const calls = new SocketCalls(libc);
  const wanted = addressesToBind(options.listen);
  const onPort = held.filter((fd) => calls.nameOf(fd)!.port === options.port);
  const kept = onPort.filter((fd) => calls.heardBy(fd).every((one) => covers(wanted, one)));
  const missing = wanted.filter((one) => !kept.some((fd) => calls.heardBy(fd).includes(one)));
  if (missing.length === 0) return kept;
  // A wildcard and an address can have the same port only if both allow it, so they do for a moment.
  const overlapping = onPort.filter((fd) => [...missing, ...calls.heardBy(fd)].some(isWildcard));
  const share = (on: number): void =>
    overlapping.forEach((fd) => calls.set(fd, [abi.SOL_SOCKET, abi.SO_REUSEADDR, on]));
  share(1);
  try {
    const more = { ...options, listen: missing, shared: overlapping.length > 0 };
    return [...kept, ...await bindListeners(libc, more, new Interfaces(undefined))];
  } finally {
    share(0);
  }
}

/** Whether these sockets hear all that `listen` names. */
export function hearAll(sockets: number[], listen: readonly string[]): boolean {
  const calls = new SocketCalls(openLibc());
  const heard = sockets.flatMap((fd) => calls.heardBy(fd));
  return addressesToBind(listen).every((address) => covers(heard, address));
}

export function closeSockets(sockets: number[]): void {
  for (const fd of sockets) new SocketCalls(openLibc()).close(fd);
}
