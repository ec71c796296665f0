import process from "node:process";
import { resolve } from "@std/path";
import {
  allowsUploads,
  hasOrigin,
  type Policy,
  type SettingName,
  SETTINGS,
  type Settings,
  withEachSettings,
  withoutCredentials,
} from "../config/mod.ts";
import type { Tree } from "../sandbox/mod.ts";

export function differ(a: Settings, b: Settings, ...names: SettingName[]): boolean {
  return names.some((name) => JSON.stringify(a[name]) !== JSON.stringify(b[name]));
}

/** An edited policy, less the changes that the running server cannot make. */
export class LivePolicy {
  policy: Policy;
  /** A line for each of those. */
  readonly heldBack: string[] = [];
  readonly #inForce: Settings;

  constructor(edited: Policy, inForce: Settings) {
    this.policy = edited;
    this.#inForce = inForce;
  }

  /** Leaves these settings as they are. `why` finishes "The change to KEY …". */
  keep(names: SettingName[], why: string): void {
    for (const name of names) {
      if (!differ(this.policy.settings, this.#inForce, name)) continue;
      this.#holdBack(name, why, () => ({ [name]: this.#inForce[name] }));
    }
  }

  /** Leaves off what a sandbox with this tree has no right to. */
  keepWithin({ writable, reach }: Tree, why: string): void {
    if (allowsUploads(this.policy) && !writable) {
      this.#holdBack(
        "readonly",
        why,
        (old) => ({ readonly: true, uploadsAwaitRestart: !old.readonly }),
      );
    }
    if (hasOrigin(this.policy) && !reach.originCache) {
      this.#holdBack("origin", why, () => ({ origin: "" }));
    }
  }

  #holdBack(name: SettingName, why: string, change: (old: Settings) => Partial<Settings>): void {
    this.heldBack.push(`The change to ${SETTINGS[name].key} ${why}`);
    this.policy = withEachSettings(this.policy, (old) => ({ ...old, ...change(old) }));
  }
}

/** Gives what makes a policy's paths absolute, from here: a daemon leaves the folder it started in. */
export function pathAnchor(): (policy: Policy) => Policy {
  let here = "/";
  try {
    here = process.cwd();
  } catch {
    // It has been removed, so that no relative path names anything.
  }
  const anchor = (path: string): string => path && resolve(here, path);
  return (policy) => {
    const { baseDir, pidFile, originCacheDir } = policy.settings;
    const paths = {
      baseDir: anchor(baseDir),
      pidFile: anchor(pidFile),
      originCacheDir: anchor(originCacheDir),
    };
    return { ...policy, settings: { ...policy.settings, ...paths } };
  };
}

/** The sandbox has no use for the origin's credentials. */
export function withoutSecrets(policy: Policy): Policy {
  return withEachSettings(policy, (old) => ({ ...old, origin: withoutCredentials(old.origin) }));
}
