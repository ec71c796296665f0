import type { Config, ConfigSource } from "../config/mod.ts";
import { listenWarnings } from "../daemon/setup_report.ts";
import { findRunningServers, unappliedEdits } from "../daemon/status_socket.ts";
import { usesConfig } from "./running_server.ts";

/** What in a config does not take effect as things are, above all in a server that runs with it. */
export async function notInEffect(config: Config, source: ConfigSource): Promise<string[]> {
  // The server would only repeat those.
  const isBroken = config.problems.some(({ severity }) => severity === "error");
  const servers = isBroken ? [] : await findRunningServers();
  const reasons = await Promise.all(
    servers.filter((server) => usesConfig(server, source))
      .map((server) => unappliedEdits(server).catch(() => [])),
  );
  return [...listenWarnings(config.settings), ...new Set(reasons.flat())];
}
