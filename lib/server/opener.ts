import { formatEndpoint } from "../address/mod.ts";
import { Deferral, ErrorCode, Refusal } from "../codec/mod.ts";
import type { Policy } from "../config/mod.ts";
import { describeClass } from "../observe/client_class.ts";
import type { Recorder } from "../observe/mod.ts";
import { type AliasTable, identifyClient, Resolver } from "../resolver/mod.ts";
import { DISK_PATIENCE, type Storage, type UploadPlace } from "../storage/mod.ts";
import { describeError } from "../system/mod.ts";
import type { Interfaces, Transport } from "../transport/mod.ts";
import {
  type Fetched,
  openDownload,
  openUpload,
  type OriginSource,
  type ServerResolver,
} from "./opened_file.ts";
import type { Clock } from "../system/clock.ts";
import type { Neighbours } from "./neighbours.ts";
import type { Session } from "./session.ts";
import { planFor } from "./plan.ts";

export interface OpenerParts {
  transport: Transport;
  interfaces: Interfaces;
  storage: Storage;
  recorder: Recorder;
  policy: Policy;
  origin?: OriginSource;
  clock?: Clock;
}

type Parts = OpenerParts & { clock: Clock; neighbours: Neighbours };

/** With this many requests waiting for the disk, more are ignored. Their clients will retry. */
const MAX_OPENING = 4096;

/** Takes a request from its arrival to an open file and port, or to a refusal. */
export class Opener {
  readonly #parts: Parts;
  readonly #resolver: ServerResolver;
  readonly #onPrivatePacket: (bytes: Uint8Array, session: Session) => void;
  /** Oldest first. */
  readonly #opening = new Set<Session>();
  #policy: Policy;

  constructor(
    parts: Parts,
    aliases: AliasTable,
    onPrivatePacket: (bytes: Uint8Array, session: Session) => void,
  ) {
    const { storage, origin, recorder, policy } = this.#parts = parts;
    this.#policy = policy;
    this.#onPrivatePacket = onPrivatePacket;
    this.#resolver = new Resolver<Fetched, UploadPlace>(storage, aliases);
    if (origin) this.#resolver.fetch = (name, { address }) => origin.fetch(name, address);
    if (!policy.settings.hpa?.verbose) return;
    this.#resolver.onRequest = ({ address }, type, name, mapped) =>
      recorder.request(type, address, name, mapped);
  }

  /** How many requests wait for the disk. */
  get onDisk(): number {
    return this.#opening.size - (this.#parts.origin?.waiting ?? 0);
  }

  /** Resolves once all the code that it needs is loaded. */
  setPolicy(policy: Policy): Promise<void> {
    this.#policy = policy;
    return this.#resolver.useMap(policy.map);
  }

  /** Whether another may begin. One that is stuck gives way. */
  makeRoom(now: number): boolean {
    if (this.onDisk < MAX_OPENING) return true;
    const [oldest] = this.#opening;
    if (now - oldest.startedAt < DISK_PATIENCE) return false;
    oldest.refuse(new Deferral("the disk does not answer", "Check the mounts in the base dir"));
    return this.#opening.delete(oldest);
  }

  /** Resolves once the session has begun or been refused. */
  async open(session: Session): Promise<void> {
    this.#opening.add(session);
    try {
      await this.#open(session);
    } catch (error) {
      session.refuse(new Refusal(ErrorCode.other, describeError(error)));
    }
    this.#opening.delete(session);
  }

  async #open(session: Session): Promise<void> {
    const { request, known, advice, resumption } = session;
    const route = session.route();
    const { transport, interfaces, storage: { base }, recorder, clock, neighbours } = this.#parts;
    const client = identifyClient(this.#policy, route.address);
    const { settings } = client;
    const linkBlockSize = interfaces.blockSizeFor(route);
    const plan = planFor(request, {
      settings,
      known,
      advice,
      sharesLink: () => neighbours.surround(route.address, clock.now()),
      linkBlockSize,
      capacity: transport.capacity,
    });
    const trace = recorder.shows("debug")
      ? (step: string): void =>
        recorder.log(
          "debug",
          `${formatEndpoint(route.address, route.port)} "${request.name}": ${step}`,
        )
      : undefined;
    trace?.(`The client's class is ${describeClass(plan)}`);
    const open = request.type === "read" ? openDownload : openUpload;
    const opened = await open({ request, client, plan, resolver: this.#resolver, base, trace });
    if (opened instanceof Refusal) return session.refuse(opened);
    if (!plan.freshPort || resumption) return session.begin(opened, undefined, clock.now());
    try {
      const onPacket = (bytes: Uint8Array): void => this.#onPrivatePacket(bytes, session);
      const port = await transport.openPort(route, onPacket, settings.portRange ?? undefined);
      session.begin(opened, port, clock.now());
    } catch (error) {
      await opened.close();
      const cure = "Raise ulimit -n, or widen Port Range";
      session.refuse(new Deferral(`cannot open a fresh port: ${describeError(error)}`, cure));
    }
  }
}
