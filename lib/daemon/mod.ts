/** The process: start-up, the supervisor that keeps the config, signals and backgrounding. */
export { supervise, type SupervisorOptions } from "./supervisor.ts";
export { IN_BACKGROUND, reportToForeground, startInBackground } from "./background.ts";
export {
  diskAbilities,
  isTerminal,
  openSyslog,
  terminalSize,
  wantsColour,
} from "../platform/mod.ts";
export { askSocket, findRunningServers, type RunningServer } from "./status_socket.ts";
export { accessWarnings, findTree } from "./tree.ts";
