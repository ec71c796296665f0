// Which changes a running server cannot make, or not yet.
import { allowsUploads, hasOrigin, type Policy, type SettingName } from "../config/mod.ts";
import type { Account } from "../platform/mod.ts";
import { FIRST_UNPRIVILEGED_PORT } from "../transport/bind.ts";
import { differ, type LivePolicy } from "./live_policy.ts";
import { isPortable } from "./ports.ts";
import type { Setup } from "./setup.ts";

export const RESTART = "needs a restart";
const SANDBOX_TERMS: SettingName[] = [
  ...["baseDir", "allowLinksTo", "originCacheDir"] as const,
  ...["port", "listen", "transport"] as const,
];

export function lackOfRoot({ name }: Account): string {
  return `${RESTART}, as the server has given up root for ${name}`;
}

/**
 * Whether the sandbox must end before the next can begin. The portable transport binds its sockets
 * inside, and so can neither hand them on nor take any over.
 */
export function needsPause(policy: Policy, { policy: before, generation }: Setup): boolean {
  const { tree, sockets } = generation;
  if (!isPortable(sockets)) return policy.settings.transport === "portable";
  return differ(policy.settings, before.settings, ...SANDBOX_TERMS) ||
    (allowsUploads(policy) && !tree.writable) || (hasOrigin(policy) && !tree.reach.originCache);
}

/** Whether it takes root to bind again after a pause, or to go back if that fails. */
export function pauseTakesRoot({ settings }: Policy, { generation }: Setup): boolean {
  return Math.min(settings.port || Infinity, generation.port) < FIRST_UNPRIVILEGED_PORT;
}

export function avoidPause(live: LivePolicy, { generation }: Setup, why: string): void {
  if (!isPortable(generation.sockets)) return live.keep(["transport"], why);
  live.keep(SANDBOX_TERMS, why);
  live.keepWithin(generation.tree, why);
}
