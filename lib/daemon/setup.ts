import { allowsUploads, hasOrigin, type Policy, type SettingName } from "../config/mod.ts";
import type { Query, Status } from "../observe/mod.ts";
import type { Account } from "../platform/mod.ts";
import { errorCode } from "../system/mod.ts";
import { differ, withoutSecrets } from "./live_policy.ts";
import { expectOutside, type OriginLinks } from "./origin_links.ts";
import { writePidFile } from "./pid_file.ts";
import { isPortable, type Ports, type Sockets } from "./ports.ts";
import { makePrivateFolder, ROOMY_PLACES } from "./private_folder.ts";
import type { Generation, Serving, Terms } from "./serving.ts";
import { openStatus, type StatusServer } from "./status_server.ts";
import { findTree } from "./tree.ts";

/** A policy, and all that the server holds in order to follow it. */
export interface Setup {
  /** With absolute paths. */
  policy: Policy;
  /** Of the folders that the sandbox was made for. */
  stamp: string | undefined;
  generation: Generation;
  removePidFile?: () => void;
  statusServer?: StatusServer;
}

export interface SetupParts {
  account: Account | undefined;
  serving: Serving;
  ports: Ports;
  origins: OriginLinks;
  /** The one in force. */
  policy(): Policy;
  status(query?: Query): Promise<Status>;
  warn(message: string): void;
}

/** The settings that an error of `SetupMaker.make` is due to, where that is known. */
export const CULPRITS: WeakMap<object, SettingName[]> = new WeakMap();

async function dueTo<T>(names: SettingName[], step: () => T | Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    CULPRITS.set(error as Error, names);
    throw error;
  }
}

/** Gets what a policy needs, at start-up and after an edit alike. */
export class SetupMaker {
  readonly #parts: SetupParts;
  #spool: string | undefined;

  constructor(parts: SetupParts) {
    this.#parts = parts;
  }

  /** Takes from `before` what has not changed. If it throws, `before` is as it was. */
  async make(policy: Policy, stamp: string | undefined, before?: Setup): Promise<Setup> {
    const { serving } = this.#parts;
    const { settings } = policy;
    const changed = (name: SettingName): boolean =>
      !before || differ(before.policy.settings, settings, name);
    // Port 0 picks a port once.
    const port = settings.port || (before?.generation.port ?? 0);
    const onPort = { ...policy, settings: { ...settings, port } };
    const terms = await this.#termsFor(onPort, stamp, before);
    const stays = before && !before.generation.vacated && stamp === before.stamp &&
      areSame(terms, before.generation);
    const generation = stays
      ? before.generation
      : await serving.launch(terms, withoutSecrets(onPort));
    const next: Setup = { ...before, policy, stamp, generation };
    try {
      if (changed("pidFile")) {
        const { pidFile } = settings;
        next.removePidFile = pidFile
          ? await dueTo(["pidFile"], () => writePidFile(pidFile))
          : undefined;
      }
      if (changed("status")) {
        next.statusServer = await dueTo(["status"], () => this.#moveStatus(policy, before));
      }
      return next;
    } catch (error) {
      if (next.removePidFile !== before?.removePidFile) next.removePidFile?.();
      if (!stays) await serving.discard(generation);
      throw error;
    }
  }

  async #termsFor(policy: Policy, stamp: string | undefined, before?: Setup): Promise<Terms> {
    const { account, origins, warn } = this.#parts;
    const { settings } = policy;
    const old = before?.generation;
    const changed = (...names: SettingName[]): boolean =>
      !before || differ(before.policy.settings, settings, ...names);
    const moved = changed("baseDir", "allowLinksTo") || stamp !== before?.stamp;
    // Giving up a right is not worth a pause.
    if (old && !old.vacated && isPortable(old.sockets)) return old;
    const found = moved ? findTree(settings) : old!.tree;
    const [root] = found.roots;

    const writable = allowsUploads(policy);
    if (writable) this.#spool ??= makePrivateFolder("spool", ROOMY_PLACES, account);
    const needsLink = hasOrigin(policy) && (!old?.origin || changed("originCacheDir"));
    const origin = needsLink
      ? await origins.linkFor({ settings, root, account, policy: this.#parts.policy, warn })
      : hasOrigin(policy)
      ? old!.origin
      : undefined;
    if (origin) expectOutside(root, origin);
    // At start-up it is not yet the server's user.
    if (origin && before) await origins.load(origin);
    const spool = writable ? this.#spool : undefined;
    const tree = {
      ...found,
      reach: { ...found.reach, spool, originCache: origin?.folder },
      writable,
    };

    const isElsewhere = changed("listen") || settings.port !== old!.port;
    const rebinds = !old || old.vacated || (isElsewhere && !this.#parts.ports.handedOver);
    const sockets = rebinds ? await this.#bind(policy, old) : old!.sockets;
    return { tree, sockets, origin };
  }

  #bind({ settings }: Policy, old: Generation | undefined): Promise<Sockets> {
    const { ports } = this.#parts;
    return dueTo(
      ["port", "listen"],
      () =>
        old && !old.vacated ? ports.change(old.sockets, old.port, settings) : ports.open(settings),
    );
  }

  /** The old one stays open, unless it is in the way. */
  async #moveStatus({ settings }: Policy, before?: Setup): Promise<StatusServer | undefined> {
    const { status } = this.#parts;
    if (!settings.status) return undefined;
    try {
      return openStatus(settings.status, status);
    } catch (error) {
      const old = before?.policy.settings.status;
      const isTaken = errorCode((error as Error).cause) === "EADDRINUSE";
      if (!isTaken || old?.port !== settings.status.port) throw error;
      await before!.statusServer!.close();
      try {
        return openStatus(settings.status, status);
      } catch (error) {
        before!.statusServer = openStatus(old, status);
        throw error;
      }
    }
  }
}

function areSame(a: Terms, b: Terms): boolean {
  return JSON.stringify([a.tree, a.sockets]) === JSON.stringify([b.tree, b.sockets]);
}
