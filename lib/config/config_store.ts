import { createHash } from "node:crypto";
import fs from "node:fs";
import { describeError, errorCode } from "../system/mod.ts";
import { withNewClients, withoutAliases } from "./changes.ts";
import { type Alias, aliasId, type Config, type Policy } from "./config.ts";
import {
  checked,
  type ConfigSource,
  formatProblem,
  readConfig,
  readConfigBytes,
} from "./config_file.ts";
import { canNoteUse, forgetRemoved, noteAsUsed, NOTES_FOLDER } from "./used_aliases.ts";
import { updateConfigFile } from "./write_back.ts";

/** Forged senders must not grow the file without end. */
export const MAX_NEW_CLIENTS = 10_000;
const POLL = 500;
/** A change is read once it has stood this long, so a file is not read half-saved. */
const SETTLE = 100;
const CLIENT_BATCH_DELAY = 250;
/** After a failed write. A crash would bring a used alias back, while a client is only seen anew. */
const RETRY_DELAYS = { aliases: 1000, clients: 10_000 };

export interface StoreListener {
  onPolicy(policy: Policy): void;
  onWarning(message: string): void;
  onBrokenEdit(message: string): void;
  /** For other regular checks, so that an idle server wakes once for them all. */
  onPoll?(): void;
}

type Stamps = [config: string, others: string];

/** The running server's config: the file, and the changes that have not reached it yet. */
export class ConfigStore {
  readonly #source: ConfigSource;
  #listener: StoreListener | undefined;
  #config: Config;
  /** Used one-time aliases that the file still holds, by `aliasId`. */
  readonly #used = new Map<string, Alias>();
  readonly #unwrittenClients = new Set<string>();
  #knownClients = new Set<string>();
  /** The bytes that `#config` stands for, which write-back keeps in step. */
  #digest: string | undefined;
  #loadedStamps: Stamps;
  #polledStamps = "";
  /** The one that the config file names, even if that is broken. */
  #mapFile: string;
  readonly #warned = new Set<string>();
  #problemsWarned = new Set<string>();
  #writeFailed = false;
  #closed = false;
  #writing: Promise<void> = Promise.resolve();
  #writeTimer: ReturnType<typeof setTimeout> | undefined;
  #pollTimer: ReturnType<typeof setTimeout> | undefined;

  /** Throws if the file cannot be used. */
  constructor(source: ConfigSource) {
    this.#source = source;
    const stamp = stampOf(source.path);
    const bytes = this.#readBytes();
    this.#config = checked(readConfig(source, bytes), source);
    this.#digest = bytes && digestOf(bytes);
    this.#mapFile = this.#config.settings.mapFile;
    this.#loadedStamps = this.#stamps(stamp);
  }

  get policy(): Policy {
    const { settings, profiles, aliases, map } = this.#config;
    return { settings, profiles, aliases: without(aliases, [...this.#used.values()]), map };
  }

  watch(listener: StoreListener): void {
    this.#listener = listener;
    this.#adopt(this.#config);
    this.#pollTimer = setTimeout(() => this.#poll(), POLL);
  }

  /** A broken file leaves the last good config in force. */
  reload(): void {
    this.#load(true);
  }

  aliasUsed(alias: Alias): void {
    this.#used.set(aliasId(alias), alias);
    this.#writeAfter(0);
  }

  clientSeen(address: string): void {
    if (this.#knownClients.has(address) || this.#source.standIn) return;
    if (this.#config.newClients.length + this.#unwrittenClients.size >= MAX_NEW_CLIENTS) {
      return this.#warnOnce(
        `[TFTP/New Clients] has reached its limit of ${MAX_NEW_CLIENTS} addresses. Remove some to have more listed.`,
      );
    }
    this.#knownClients.add(address);
    this.#unwrittenClients.add(address);
    if (this.#writeTimer === undefined) {
      this.#writeAfter(this.#writeFailed ? RETRY_DELAYS.clients : CLIENT_BATCH_DELAY);
    }
  }

  /** Stops watching and writes what is pending. */
  close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#pollTimer);
    return this.#flush();
  }

  #poll(): void {
    this.#listener?.onPoll?.();
    const stamps = this.#stamps();
    const seen = stamps.join();
    const changed = seen !== this.#loadedStamps.join();
    const settled = seen === this.#polledStamps;
    this.#polledStamps = seen;
    this.#pollTimer = setTimeout(() => this.#poll(), changed && !settled ? SETTLE : POLL);
    if (changed && settled) this.#load(stamps[1] !== this.#loadedStamps[1]);
  }

  /** Unless `always`, a file that only write-back has changed is not parsed again. */
  #load(always: boolean): void {
    this.#loadedStamps = this.#stamps();
    // The server drops a used alias by itself. If the admin puts it back, that is news to it.
    const before = this.policy;
    try {
      const bytes = this.#readBytes();
      const digest = bytes && digestOf(bytes);
      if (!always && digest && digest === this.#digest) return;
      this.#digest = undefined;
      const config = readConfig(this.#source, bytes);
      this.#mapFile = config.settings.mapFile;
      this.#adopt(checked(config, this.#source));
      this.#digest = digest;
    } catch (error) {
      return this.#listener?.onBrokenEdit(describeError(error));
    }
    const { policy } = this;
    if (!isSamePolicy(before, policy)) this.#listener?.onPolicy(policy);
  }

  #readBytes(): Uint8Array | undefined {
    return this.#source.standIn ? undefined : readConfigBytes(this.#source);
  }

  #stamps(own = stampOf(this.#source.path)): Stamps {
    const watched = this.#source.standIn?.watched ?? [NOTES_FOLDER];
    const others = [this.#mapFile, ...watched].filter(Boolean);
    return [own, others.map(stampOf).join()];
  }

  #adopt(config: Config): void {
    this.#config = config;
    if (!this.#source.standIn) forgetRemoved(this.#source.path, config);
    const stillThere = new Set(
      config.aliases.filter(isAmong([...this.#used.values()])).map(aliasId),
    );
    for (const id of this.#used.keys()) if (!stillThere.has(id)) this.#used.delete(id);
    this.#knownClients = new Set([...config.registeredClients, ...config.newClients]);
    for (const address of this.#unwrittenClients) {
      if (this.#knownClients.has(address)) this.#unwrittenClients.delete(address);
      this.#knownClients.add(address);
    }
    // Write-back moves lines, so a warning is known by its text alone.
    for (const problem of config.problems) {
      if (this.#problemsWarned.has(problem.message)) continue;
      this.#listener?.onWarning(formatProblem(this.#source.path, problem));
    }
    this.#problemsWarned = new Set(config.problems.map(({ message }) => message));
  }

  #writeAfter(wait: number): void {
    clearTimeout(this.#writeTimer);
    this.#writeTimer = setTimeout(() => this.#flush(), wait);
  }

  #flush(): Promise<void> {
    clearTimeout(this.#writeTimer);
    this.#writeTimer = undefined;
    return this.#writing = this.#writing.then(() => this.#write());
  }

  async #write(): Promise<void> {
    const used = [...this.#used.values()];
    const clients = [...this.#unwrittenClients];
    if (used.length + clients.length === 0) return;
    let basis: string | undefined;
    let result: string | undefined;
    try {
      await updateConfigFile(this.#source.path, (bytes) => {
        const edited = withNewClients(withoutAliases(bytes, used), clients);
        [basis, result] = [digestOf(bytes), digestOf(edited)];
        return edited;
      });
    } catch (error) {
      // Whoever runs without a config file has no use for a list of clients.
      const absent = errorCode(error) === "ENOENT" && !this.#source.required;
      if (!this.#writeFailed && !absent) {
        const kept = canNoteUse()
          ? `Used one-time aliases are noted in ${NOTES_FOLDER}, and new clients`
          : "New clients and used one-time aliases are";
        this.#listener?.onWarning(
          `Cannot write back to ${this.#source.path}: ${describeError(error)}. ` +
            `${kept} kept in memory only, until it can.`,
        );
      }
      if (used.length > 0 && noteAsUsed(this.#source.path, used)) this.#settle(used);
      this.#writeFailed = true;
      if (absent || this.#closed) return;
      this.#writeAfter(this.#used.size > 0 ? RETRY_DELAYS.aliases : RETRY_DELAYS.clients);
      return;
    }
    this.#writeFailed = false;
    // Book the change now: the next reload may be far off, or may find the file broken.
    if (this.#digest === basis) this.#digest = result;
    else if (this.#digest !== result) this.#digest = undefined;
    this.#settle(used);
    for (const address of clients) this.#unwrittenClients.delete(address);
    this.#config = {
      ...this.#config,
      newClients: [...new Set([...this.#config.newClients, ...clients])],
    };
  }

  /** The disk now says that these are used. */
  #settle(used: Alias[]): void {
    for (const alias of used) {
      if (this.#used.get(aliasId(alias)) === alias) this.#used.delete(aliasId(alias));
    }
    this.#config = { ...this.#config, aliases: without(this.#config.aliases, used) };
  }

  #warnOnce(message: string): void {
    if (!this.#warned.has(message)) this.#listener?.onWarning(message);
    this.#warned.add(message);
  }
}

/** An id is slow to make, so most aliases are told apart without one. */
function isAmong(used: Alias[]): (alias: Alias) => boolean {
  const scopes = new Set(used.map(({ scope }) => scope));
  const targets = new Map(used.map((alias) => [aliasId(alias), alias.target]));
  return (alias) =>
    alias.once && scopes.has(alias.scope) && targets.get(aliasId(alias)) === alias.target;
}

function without(aliases: Alias[], used: Alias[]): Alias[] {
  const isUsed = isAmong(used);
  return used.length === 0 ? aliases : aliases.filter((alias) => !isUsed(alias));
}

function isSamePolicy({ aliases: ours, ...a }: Policy, { aliases: theirs, ...b }: Policy): boolean {
  const same = (one: unknown, other: unknown): boolean =>
    JSON.stringify(one) === JSON.stringify(other);
  return same(a, b) && ours.length === theirs.length &&
    ours.every((alias, at) => same(alias, theirs[at]));
}

function digestOf(bytes: Uint8Array): string {
  return createHash("sha256").update(bytes).digest("hex");
}

function stampOf(path: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = fs.statSync(path);
    return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
  } catch (error) {
    return describeError(error);
  }
}
