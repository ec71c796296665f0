/** tftpd-hpa's command line and `hosts.allow`, translated into ordinary settings. */
export {
  type HpaCommandLine,
  type HpaOption,
  parseHpaCommandLine,
  usageError,
} from "./command_line.ts";
export { Exit, failingWith, HpaError } from "./exit_codes.ts";
export { type HpaStart, translate } from "./translate.ts";
