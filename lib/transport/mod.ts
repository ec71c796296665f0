/** Sockets behind one small interface: the runtime's own, or Linux's batched system calls. */
export {
  ANY_IPV4,
  ANY_IPV6,
  BYTES_PER_ACK,
  type Origin,
  type PeerKey,
  type PortRange,
  type PrivatePort,
  type Receiver,
  type Route,
  type Transport,
  type TransportOptions,
} from "./transport.ts";
export { Interfaces, type LocalAddress } from "./interfaces.ts";
export { openPrivatePort } from "./private_port.ts";
export { activatedSockets, inetdSocket } from "./linux/handed_over.ts";
export { BindError } from "./bind.ts";
export {
  bindForSandbox,
  openTransport,
  type TransportKind,
  transportOver,
} from "./open_transport.ts";
