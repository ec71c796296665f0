import fs from "node:fs";
import { allowsUploads, type Policy, type Settings } from "../config/mod.ts";
import { CONFINES_BY_PATH } from "../platform/mod.ts";
import { isOnReadOnlyMount } from "../platform/read_only.ts";
import { type BaseDir, findRoots, type Reach } from "../storage/mod.ts";
import { errorCode } from "../system/mod.ts";
import { realPathIfAny } from "../system/real_path.ts";
import { needsChroot } from "./closed_folders.ts";

const { R_OK, W_OK, X_OK } = fs.constants;

/** What the settings' paths name now. Throws if the base dir is not there. */
export function findTree(
  settings: Settings,
  wayOut?: string,
): { roots: string[]; reach: Reach; chroot?: boolean } {
  const { baseDir, allowLinksTo, hpa } = settings;
  const reach: Reach = { linksTo: allowLinksTo.map(realPathIfAny) };
  if (!hpa?.folders) {
    const roots = findRoots(baseDir, wayOut);
    return { roots, reach: { ...reach, asRoot: !!hpa }, chroot: needsChroot(roots[0], settings) };
  }
  return {
    roots: ["/"],
    reach: { ...reach, within: [...new Set([...hpa.folders.map(realPathIfAny), ...hpa.folders])] },
  };
}

export function servedPaths({ baseDir, allowLinksTo, hpa }: Settings): string[] {
  return [...hpa?.folders ?? [baseDir], ...allowLinksTo];
}

/**
 * Changes when one of those paths comes to name something that the sandbox cannot reach. Undefined
 * if there is no telling just now.
 */
export async function stampOfTree(settings: Settings): Promise<string | undefined> {
  const stamps = servedPaths(settings).map(async (path) => {
    const real = await fs.promises.realpath(path);
    const { dev, ino } = await fs.promises.stat(real);
    return CONFINES_BY_PATH ? real : `${dev} ${ino} ${real}`;
  });
  const orGone = (error: unknown): string | Promise<never> =>
    ["ENOENT", "ENOTDIR", "ELOOP"].includes(errorCode(error) ?? "") ? "" : Promise.reject(error);
  return await Promise.all(stamps.map((stamp) => stamp.catch(orGone))).then(
    (all) => all.join("\n"),
    () => undefined,
  );
}

/** What keeps this process's user from serving the base dir as the settings ask. */
export async function accessWarnings(base: BaseDir, policy: Policy): Promise<string[]> {
  const { hpa, allowLinksTo, user } = policy.settings;
  const who = user === "" ? "The server's user" : `The user ${user}`;
  const warnings: string[] = [];
  for (const folder of base.writable) {
    if (!await base.calls.may(folder, X_OK)) {
      warnings.push(`${who} cannot read ${folder}. Give it, and the folders above it, mode o+x.`);
    } else if (
      allowsUploads(policy) && (hpa?.create ?? true) && !await base.calls.may(folder, W_OK)
    ) {
      const cure = isOnReadOnlyMount(folder)
        ? "It is on a file system that is read-only to the server"
        : "Make it that user's";
      warnings.push(`${who} cannot write ${folder}, so uploads cannot make files there. ${cure}.`);
    }
  }
  for (const folder of allowLinksTo) {
    if (await base.calls.may(folder, R_OK) || await base.calls.may(folder, X_OK)) continue;
    warnings.push(`${who} cannot read ${folder}, which Allow Links To names.`);
  }
  return warnings;
}
