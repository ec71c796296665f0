/** The only code that knows Deno from Bun, and the way to libc. */
export {
  type Confinement,
  CONFINES_BY_PATH,
  launchConfined,
  type Launched,
  runConfined,
  type Seal,
} from "./confinement.ts";
export { barredBecause, type DiskAbilities, diskAbilities } from "./disk_abilities.ts";
export { fetchFromSocket, type HttpHandler, serveHttp, serveHttpOnSocket } from "./http.ts";
export { bytesOf, checked, cString, type CType, type Libc, openLibc, tryLibc } from "./libc.ts";
export { type Account, dropPrivileges, findAccount } from "./privileges.ts";
export { inheritedUmask, setProcessName } from "./process_traits.ts";
export { ignoreSignals } from "./signals.ts";
export { spawnSelf } from "./spawn_self.ts";
export { openSyslog } from "./syslog.ts";
export { isTerminal, terminalSize, wantsColour } from "./terminal.ts";
export { bindIdleSocket, bindSocket } from "./udp.ts";
export type { BindOptions, Peer, Socket } from "./socket.ts";
