import { isInterfaceName } from "../config/listen.ts";
import type { Settings } from "../config/mod.ts";
import type { Logger } from "../observe/mod.ts";
import { type DiskAbilities, diskAbilities, tryLibc } from "../platform/mod.ts";
import { BaseDir } from "../storage/mod.ts";
import { notUpYet } from "../transport/bind.ts";
import { Interfaces } from "../transport/mod.ts";
import { differ } from "./live_policy.ts";
import type { Setup } from "./setup.ts";
import { accessWarnings } from "./tree.ts";

let interfaces: Interfaces | undefined;

/** A line for each interface in `Listen` that this host lacks just now. */
export function listenWarnings({ listen }: Settings): string[] {
  const isAbsent = (name: string): boolean => !(interfaces ??= new Interfaces(tryLibc())).has(name);
  return listen.filter(isInterfaceName).filter(isAbsent).map(notUpYet);
}

/** Logs what is new about a setup, and what keeps it from working. */
export class SetupReport {
  readonly #logger: Logger;
  readonly #abilities: DiskAbilities = diskAbilities(tryLibc());

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  changes(now: Setup, before: Setup): void {
    const { policy: { settings }, generation: { tree, port }, statusServer } = now;
    const changed = differ.bind(undefined, settings, before.policy.settings);
    const say = (message: string, fields: Record<string, unknown>): void =>
      this.#logger.log("info", message, fields);
    this.#logger.format = settings.logFormat;
    if (statusServer && statusServer !== before.statusServer) {
      const { endpoint } = statusServer;
      say(`Status at http://${endpoint}/`, { event: "status", endpoint });
    }
    if (changed("port", "listen")) {
      const where = settings.listen.join(", ") || "all addresses";
      say(`Now listening on port ${port} (${where})`, { event: "rebound", port });
    }
    if (now.stamp !== before.stamp || tree.writable !== before.generation.tree.writable) {
      const access = tree.writable ? "read and write" : "read only";
      const event = now.stamp === before.stamp ? "notice" : "moved";
      say(`Now serving ${(tree.reach.within ?? [tree.roots[0]]).join(", ")} (${access})`, {
        event,
      });
    }
    if (now.generation !== before.generation) this.warnings(now);
  }

  async warnings({ policy, generation: { tree } }: Setup): Promise<void> {
    if (tree.chroot) return;
    const base = new BaseDir(tree.roots, this.#abilities, tree.reach);
    for (
      const line of [...listenWarnings(policy.settings), ...await accessWarnings(base, policy)]
    ) {
      this.#logger.log("warn", line);
    }
  }
}
