import { canonicalAddress, isIpv6 } from "../address/mod.ts";
import { encodePacket, ErrorCode, Opcode } from "../codec/mod.ts";
import { bindSocket } from "./bind.ts";
import { routeThrough } from "./socket.ts";
import { ANY_IPV4, ANY_IPV6, type Route } from "./transport.ts";

export interface PrivatePort {
  route: Route;
  close(): void;
}

const UNKNOWN_TRANSFER = encodePacket({
  type: "error",
  code: ErrorCode.unknownTransfer,
  message: "Unknown transfer ID",
});
/** Lets a parting ERROR leave before the socket goes. */
const CLOSE_DELAY = 5;

/** A fresh port for one client, on the address that it asked, as RFC 1350 has it. */
export async function openPrivatePort(
  shared: Route,
  onPacket: (bytes: Uint8Array) => void,
): Promise<PrivatePort> {
  const hostname = shared.local ?? (isIpv6(shared.address) ? ANY_IPV6 : ANY_IPV4);
  const socket = await bindSocket({ hostname, port: 0, shared: false });
  socket.listen((bytes, from) => {
    if (from.port === shared.port && canonicalAddress(from.hostname) === shared.address) {
      onPacket(bytes);
    } else if (bytes[1] !== Opcode.error) socket.send(UNKNOWN_TRANSFER, from);
  });
  return {
    route: routeThrough(socket, { hostname: shared.address, port: shared.port }, shared),
    close: () => void setTimeout(() => socket.close(), CLOSE_DELAY),
  };
}
