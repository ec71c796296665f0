import { type Config, ConfigDocument, type Given, interpret, withMapFile } from "../config/mod.ts";
import type { RightToRead } from "../platform/right_to_read.ts";
import type { HostsAccess } from "./hosts/hosts_access.ts";

/**
 * Gives the way to the settings with the map and the hosts files as they are then. Once a map has
 * been read, a broken one only warns, as it must not keep a new hosts rule from being obeyed.
 */
export function configLoader(
  flags: Given,
  hosts: HostsAccess,
  privileged: RightToRead["use"],
): () => Config {
  let lastGood: Config | undefined;
  return () => {
    const empty = new ConfigDocument(new Uint8Array());
    const config = privileged(() => withMapFile(interpret(empty, flags)));
    if (config.problems.length === 0) lastGood = config;
    if (!lastGood) return config;
    const { matters, problems } = hosts.survey();
    const ofMap = config.problems.map((problem) => ({
      ...problem,
      severity: "warning" as const,
      message: `${problem.message} (the last good map stays in force)`,
    }));
    return {
      ...lastGood,
      settings: { ...config.settings, hpa: { ...flags.hpa!, wrapped: matters } },
      problems: [...ofMap, ...problems],
    };
  };
}
