/** A flag that is not a setting. */
export interface Flag {
  short?: string;
  /** Stands for its value in `--help`. A flag without one is a switch. */
  value?: string;
  help: string;
}

export const FLAGS = {
  config: {
    short: "c",
    value: "FILE",
    help: "The config file, or ini:FILE (default: /etc/wvtftpd.conf, if present)",
  },
  daemonize: { short: "d", help: "Go to the background once the port is bound; implies --syslog" },
  syslog: { short: "s", help: "Log to syslog" },
  "no-syslog": { help: "Log to standard error, even with -d" },
  verbose: { short: "v", help: "Log more; repeatable" },
  quiet: { short: "q", help: "Log less; repeatable" },
  client: { value: "IP|MAC", help: "The client's address; for an alias, also a profile's name" },
  write: { help: "Explain an upload, not a download" },
  options: { value: "LIST", help: "The request's options in order, as in blksize=1432,tsize=0" },
  "client-port": { value: "N", help: "The port that the request comes from" },
  once: { help: "A one-time alias, which the first finished download uses up" },
  json: { help: "Print JSON" },
  version: { short: "V", help: "Print the version" },
  help: { short: "h", help: "Print this help; also -? and --usage" },
} satisfies Record<string, Flag>;

export type FlagName = keyof typeof FLAGS;

interface CommandSpec {
  usage: string[];
  summary: string;
  flags: FlagName[];
}

/** Each also takes `--config`, `--help`, `--version` and every setting. */
export const COMMAND_SPECS = {
  serve: {
    usage: ["[flags] [DIR]", "in.tftpd [tftpd-hpa's flags] [DIR...]"],
    summary: "Serve files over TFTP, sending blocks before they are asked for",
    flags: ["daemonize", "syslog", "no-syslog", "verbose", "quiet"],
  },
  check: {
    usage: ["check"],
    summary: "Validate the config, and the files that its aliases name",
    flags: ["json"],
  },
  explain: {
    usage: ["explain NAME [--client IP|MAC] [--write] [--options LIST] [--client-port N]"],
    summary: "Show each step from a requested name to a file or a refusal",
    flags: ["client", "write", "options", "client-port", "json"],
  },
  alias: {
    usage: [
      "alias add NAME TARGET [--client IP|MAC] [--once]",
      "alias remove NAME [--client IP|MAC] [--once]",
      "alias list [--client IP|MAC] [--once]",
    ],
    summary: "Add, remove or list aliases; a running server follows within a second",
    flags: ["client", "once", "json"],
  },
  clients: {
    usage: ["clients"],
    summary: "List new and registered client addresses",
    flags: ["json"],
  },
  status: {
    usage: ["status [--client IP|MAC] [--port N | --status HOST:PORT]"],
    summary: "Show running transfers and recent results, or one client's requests",
    flags: ["client", "json"],
  },
} satisfies Record<string, CommandSpec>;

export type CommandName = keyof typeof COMMAND_SPECS;

export function flagsOf(command: CommandName): FlagName[] {
  return ["config", ...COMMAND_SPECS[command].flags, "version", "help"];
}
