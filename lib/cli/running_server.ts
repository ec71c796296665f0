import type { ConfigSource } from "../config/mod.ts";
import { findRunningServers, type RunningServer } from "../daemon/mod.ts";
import { realPathIfAny } from "../system/real_path.ts";

export function usesConfig({ status }: RunningServer, { path }: ConfigSource): boolean {
  return realPathIfAny(status.config) === realPathIfAny(path);
}

/** The servers on this host that fit `--port`, `--base-dir` and `--config`. */
export async function serversMeantBy(source: ConfigSource): Promise<RunningServer[]> {
  const { port, baseDir } = source.flags;
  return (await findRunningServers()).filter((server) =>
    (!port || server.status.port === port) &&
    (baseDir === undefined || server.status.baseDir === realPathIfAny(baseDir)) &&
    (!source.required || usesConfig(server, source))
  );
}
