/** The process: a supervisor that keeps the config, a sandbox that serves, privileges and signals. */
export * from "./supervisor.ts";
export * from "./background.ts";
export * from "./syslog.ts";
export * from "./terminal.ts";
export { diskAbilities } from "./disk_abilities.ts";
