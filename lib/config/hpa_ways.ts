import type { Range } from "../address/mod.ts";

/** What tftpd-hpa's command line asks for that no setting says. */
export interface HpaWays {
  /** The folders that absolute names must lie in. Undefined if names are under the base dir. */
  folders?: string[];
  /** Put before each such name, as it has been before those folders. */
  pathPrefix?: string;
  /** Add a leading slash; for `path`, also work out each `..`. */
  normalize?: "root" | "path";
  /** Names must be absolute and plain even under the base dir. */
  validate?: boolean;
  /** The most bytes in a window. */
  windowBytes?: number;
  /** hosts.allow and hosts.deny concern this server, so the supervisor must admit each request. */
  wrapped?: boolean;
  /** Uploads may make new files. */
  create: boolean;
  /** Log each request as it comes. */
  verbose: boolean;
  mapSteps: number;
  onlyFamily?: 4 | 6;
  /** For programs that give their own rules. The first that lists a client decides. */
  hosts?: HostRule[];
  /** Why such rules cannot be obeyed now, which closes the server to all. */
  closedBy?: string;
}

export interface HostRule {
  /** FILE:LINE */
  place: string;
  allow: boolean;
  hosts: HostList;
}

export interface HostList {
  ranges: Range[];
  except?: HostList;
}
