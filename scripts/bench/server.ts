import { Child, until } from "../support/child.ts";
import type { Namespace } from "../support/namespace.ts";
import { stopFamily } from "../support/peers.ts";
import type { Scratch } from "../support/scratch.ts";
import type { Contender } from "./contenders.ts";

/** wvtftpd does not share a file between requests until its timestamps are this old, in ms. */
export const FILE_SETTLING = 2100;

export interface RunningServer extends AsyncDisposable {
  pid: number;
}

/** Serves the folder `root` of `site` on port 69 of `host`. */
export async function startServer(
  contender: Contender,
  { host, site, flags = [] }: { host: Namespace; site: Scratch; flags?: string[] },
): Promise<RunningServer> {
  const log = site.write(`${contender.name}.log`, "");
  // wvtftpd writes its clients back to the config, so a used one would carry them to the next server.
  const config = site.write(`${host.pid}.conf`, "");
  const command = contender.command({ root: `${site.path}/root`, config, flags });
  const child = new Child(host.inside(["sh", "-c", 'exec "$@" >"$0" 2>&1', log, ...command]));
  const stop = async (): Promise<void> => {
    if (child.code === undefined) stopFamily(child.pid);
    await child.exited;
  };
  try {
    await until(
      () => `${contender.name} to listen:\n${Deno.readTextFileSync(log)}`,
      () => host.sh("ss -Huln sport = :69"),
    );
  } catch (error) {
    await stop();
    throw error;
  }
  return { pid: child.pid, [Symbol.asyncDispose]: stop };
}
