import { Miss } from "../codec/miss.ts";
import { ErrorCode, Refusal } from "../codec/mod.ts";
import type { Alias, MapRule, Settings } from "../config/mod.ts";
import { andThen, type MaybePromise } from "../system/maybe_promise.ts";
import { checkAccess } from "./access.ts";
import type { AliasTable, Hold } from "./alias_table.ts";
import type { Client } from "./client.ts";
import { checkHpaName } from "./hpa_names.ts";
import type { NameMap } from "./name_map.ts";
import { after, readingsOf, tidy, unrooted, withoutDots } from "./names.ts";

/** The disk, as far as the resolver needs it. Names are relative to the base dir. */
export interface Files<Readable, Writable> {
  /** The absolute paths by which the base dir is known. */
  readonly roots: readonly string[];
  /** Whether this runtime can spell the name on disk. */
  canName(name: string): boolean;
  open(name: string, settings: Settings): Promise<Readable | Refusal>;
  /** The same, or undefined if that would have to wait. */
  openAtOnce?(name: string, settings: Settings): Readable | Refusal | undefined;
  /** `clientFolder` is the first part of the name, if that is the client's own folder. */
  place(name: string, settings: Settings, clientFolder?: string): Promise<Writable | Refusal>;
}

interface Releasable {
  release?(): void;
}

export interface Found<File> {
  file: File;
  /** Set if a one-time alias led here. The caller must release it. */
  hold?: Hold;
}

/** Told each step that changes the name or ends a search. */
export type Trace = (step: string) => void;

type Result<File> = MaybePromise<Found<File> | Refusal>;
type Direction = "read" | "write";

interface Target {
  /** Relative to the base dir, with any `..` still in it. */
  name: string;
  /** The name was a full path under the base dir. */
  full: boolean;
  alias?: Alias;
}

export class Resolver<Readable extends Releasable, Writable> {
  /** Asked for a missing file, if the client has an Origin. */
  fetch: ((name: string, client: Client, trace?: Trace) => Promise<Readable | Refusal>) | undefined;
  /** Told of each request from a client that may make it, with what the map made of its name. */
  onRequest: ((client: Client, type: Direction, name: string, mapped: string) => void) | undefined;
  readonly #files: Files<Readable, Writable>;
  readonly #aliases: AliasTable;
  #map: Promise<NameMap> | undefined;

  constructor(files: Files<Readable, Writable>, aliases: AliasTable) {
    this.#files = files;
    this.#aliases = aliases;
  }

  /** The matcher is loaded only where there are rules. */
  async useMap(rules: readonly MapRule[] = []): Promise<void> {
    this.#map = rules.length === 0
      ? undefined
      : import("./name_map.ts").then(({ NameMap }) => new NameMap(rules));
    // After a failure, each request is refused with the reason.
    await this.#map?.catch(() => {});
  }

  async forRead(client: Client, asked: string, trace?: Trace): Promise<Found<Readable> | Refusal> {
    return await this.find(client, asked, trace);
  }

  /** Like `forRead`, but gives a promise only if it has to wait. */
  find(client: Client, asked: string, trace?: Trace): Result<Readable> {
    const mapped = checkAccess(client, "read") ??
      (this.#map ? this.mapped(client, "read", asked, trace) : asked);
    if (typeof mapped === "string") this.onRequest?.(client, "read", asked, asked);
    const result = andThen(
      mapped,
      (name) => name instanceof Refusal ? name : this.#read(client, readingsOf(name), trace),
    );
    const { defaultFile } = client.settings;
    if (defaultFile === "") return result;
    return andThen(result, (found) => {
      if (!isMiss(found)) return found;
      trace?.(`${found.cause}; trying the Default File "${defaultFile}"`);
      return this.#open(client, tidy(defaultFile), trace);
    });
  }

  async forWrite(client: Client, asked: string, trace?: Trace): Promise<Writable | Refusal> {
    const name = checkAccess(client, "write") ?? await this.mapped(client, "write", asked, trace);
    return name instanceof Refusal ? name : await this.#write(client, name, trace);
  }

  /** The name after the Map File. */
  async mapped(
    client: Client,
    type: Direction,
    name: string,
    trace?: Trace,
  ): Promise<string | Refusal> {
    const { address, settings } = client;
    const canServe = async (candidate: string): Promise<boolean> => {
      if (type === "write") return !(await this.#write(client, candidate) instanceof Refusal);
      const found = await this.#read(client, readingsOf(candidate));
      // A file that may be there must not be passed over for another.
      if (found instanceof Refusal && found.code === ErrorCode.other) throw found;
      if (found instanceof Refusal) return false;
      found.file.release?.();
      found.hold?.release();
      return true;
    };
    const request = { name, type, address, steps: settings.hpa?.mapSteps, canServe, trace };
    const result = await (await this.#map)?.apply(request) ?? name;
    if (typeof result === "string") this.onRequest?.(client, type, name, result);
    return result;
  }

  #read(client: Client, readings: string[], trace?: Trace): Result<Readable> {
    const result = this.#open(client, this.#strip(client, readings[0], trace), trace);
    if (readings.length === 1) return result;
    return andThen(result, (found) => {
      if (!isMiss(found)) return found;
      trace?.(`The name is not UTF-8; trying "${readings[1]}"`);
      return this.#read(client, readings.slice(1), trace);
    });
  }

  async #write(client: Client, name: string, trace?: Trace): Promise<Writable | Refusal> {
    const { settings, address } = client;
    const reading = readingsOf(name).find((candidate) => this.#files.canName(candidate))!;
    const target = this.#target(client, this.#strip(client, reading, trace), trace);
    const folder = settings.clientDirectory ? address : undefined;
    const inside = insideBase(settings, target, folder && !target.full ? `${folder}/` : "");
    if (inside instanceof Refusal) return inside;
    if (folder && !after(folder, inside)) {
      return new Refusal(
        ErrorCode.accessViolation,
        `"${target.name}" is not in the client's own folder`,
        "With Client Directory, a client uploads only there",
      );
    }
    trace?.(`The path under the base dir is "${inside}"`);
    return await this.#files.place(inside, settings, folder);
  }

  #open(client: Client, name: string, trace?: Trace): Result<Readable> {
    const { settings } = client;
    const target = this.#target(client, name, trace);
    const { alias } = target;
    const inside = insideBase(settings, target);
    if (inside instanceof Refusal) return inside;
    trace?.(`The path under the base dir is "${inside}"`);
    // Claimed before the disk is asked, or two clients could both be given it.
    const hold = alias?.once ? this.#aliases.hold(alias, client.address) : undefined;
    const local = this.#files.openAtOnce?.(inside, settings) ?? this.#files.open(inside, settings);
    const opened = settings.origin && this.fetch
      ? andThen(local, (file) => isMiss(file) ? this.fetch!(inside, client, trace) : file)
      : local;
    return andThen(opened, (file: Readable | Refusal): Found<Readable> | Refusal => {
      if (!(file instanceof Refusal)) return { file, hold };
      hold?.release();
      return alias && file instanceof Miss ? file.through(`${alias.scope}/${alias.name}`) : file;
    });
  }

  #strip({ settings }: Client, name: string, trace?: Trace): string {
    const tidied = tidy(name);
    if (tidied !== name) trace?.(`With plain slashes it is "${tidied}"`);
    const prefix = settings.stripPrefix && unrooted(tidy(settings.stripPrefix));
    const rest = prefix === "" ? undefined : after(prefix, unrooted(tidied));
    if (rest !== undefined) trace?.(`Without the Strip Prefix it is "${rest}"`);
    return rest ?? tidied;
  }

  #target(client: Client, name: string, trace?: Trace): Target {
    if (client.settings.hpa) return { name: unrooted(name), full: name.startsWith("/") };
    const asked = this.#underBase(name);
    const fullPaths = this.#files.roots.map((root) => `${root}/${asked.name}`);
    const alias = this.#aliases.find(client, [asked.name, ...fullPaths]);
    if (!alias) {
      trace?.("No alias matches");
      return asked;
    }
    const kind = alias.once ? "one-time alias" : "alias";
    trace?.(`The ${kind} ${alias.scope}/${alias.name} gives "${alias.target}"`);
    return { ...this.#underBase(tidy(alias.target)), alias };
  }

  #underBase(name: string): Target {
    for (const root of this.#files.roots) {
      const rest = after(root, name);
      if (rest !== undefined) return { name: rest, full: true };
    }
    return { name: unrooted(name), full: false };
  }
}

function isMiss(result: unknown): result is Refusal {
  return result instanceof Refusal && result.code === ErrorCode.notFound;
}

function insideBase({ hpa }: Settings, { name, full }: Target, prefix = ""): string | Refusal {
  if (hpa) return checkHpaName(hpa, full ? `/${name}` : name);
  return withoutDots(prefix + name) ?? new Refusal(
    ErrorCode.accessViolation,
    `"${name}" leads out of the base dir`,
    "Only files inside it are served",
  );
}
