import { formatEndpoint } from "../address/mod.ts";
import { DEFAULT_BLOCK_SIZE, Deferral, ErrorCode, Refusal } from "../codec/mod.ts";
import type { Policy, Settings } from "../config/mod.ts";
import { describeClass } from "../observe/client_class.ts";
import type { Recorder } from "../observe/mod.ts";
import { type AliasTable, identifyClient, Resolver } from "../resolver/mod.ts";
import { DISK_PATIENCE, type Storage, type UploadPlace } from "../storage/mod.ts";
import { describeError } from "../system/mod.ts";
import type { Interfaces, Route, Transport } from "../transport/mod.ts";
import {
  type Fetched,
  openDownload,
  type OpenedFile,
  openUpload,
  type OriginSource,
  type ServerResolver,
} from "./opened_file.ts";
import type { ClientMacs } from "./client_macs.ts";
import type { Clock } from "../system/clock.ts";
import { andThen, type MaybePromise } from "../system/maybe_promise.ts";
import { FreshPorts } from "./fresh_ports.ts";
import type { Crowds } from "./crowds.ts";
import type { Session } from "./session.ts";
import { type Plan, planFor } from "./plan.ts";

export interface OpenerParts {
  transport: Transport;
  interfaces: Interfaces;
  storage: Storage;
  recorder: Recorder;
  policy: Policy;
  origin?: OriginSource;
  /** Asked while hosts.allow or hosts.deny concerns in.tftpd. */
  hosts?: { check(route: Route): Promise<Refusal | undefined> };
  clock?: Clock;
}

type Parts = OpenerParts & { clock: Clock; crowds: Crowds; macs: ClientMacs };

/** With this many requests waiting for the disk, more are ignored. Their clients will retry. */
const MAX_OPENING = 4096;

/** Takes a request from its arrival to an open file and port, or to a refusal. */
export class Opener {
  readonly #parts: Parts;
  readonly #resolver: ServerResolver;
  readonly #ports: FreshPorts;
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
    this.#ports = new FreshPorts(parts.transport, parts.clock);
    this.#onPrivatePacket = onPrivatePacket;
    this.#resolver = new Resolver<Fetched, UploadPlace>(storage, aliases);
    if (origin) this.#resolver.fetch = (name, { address, mac }) => origin.fetch(name, address, mac);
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
    this.#parts.macs.setPolicy(policy);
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

  /** Begins the session or refuses it. Gives a promise only if that has to wait. */
  open(session: Session): Promise<void> | void {
    try {
      const identified = this.#parts.macs.identify(session);
      const file = andThen(identified, (refusal) => refusal ?? this.#openFile(session));
      const opening = andThen(file, (opened) => this.#begin(session, opened));
      if (!opening) return;
      this.#opening.add(session);
      return opening.catch((error: unknown) => refuseFor(error, session))
        .then(() => void this.#opening.delete(session));
    } catch (error) {
      refuseFor(error, session);
    }
  }

  #openFile(session: Session): MaybePromise<OpenedFile | Refusal> {
    const { request } = session;
    const route = session.route();
    const { storage: { base }, recorder, hosts } = this.#parts;
    const client = identifyClient(this.#policy, route.address, session.mac);
    const trace = recorder.shows("debug")
      ? (step: string): void =>
        recorder.log(
          "debug",
          `${formatEndpoint(route.address, route.port)} "${request.name}": ${step}`,
        )
      : undefined;
    const plan = (): Plan => {
      const made = this.#plan(session, client.settings);
      trace?.(`The client's class is ${describeClass(made)}`);
      return made;
    };
    const open = request.type === "read" ? openDownload : openUpload;
    const opening = { request, client, plan, resolver: this.#resolver, base, trace };
    const checked = client.settings.hpa?.wrapped ? hosts?.check(route) : undefined;
    return andThen(checked, (refusal) => refusal ?? open(opening));
  }

  #plan(session: Session, settings: Settings): Plan {
    const { request, known, advice } = session;
    const { transport, interfaces, clock, crowds } = this.#parts;
    return planFor(request, {
      settings,
      known,
      advice,
      crowd: () => crowds.around(session.client, clock.now()),
      linkBlockSize: request.options.has("blksize")
        ? interfaces.blockSizeFor(session.route())
        : DEFAULT_BLOCK_SIZE,
      capacity: transport.capacity,
    });
  }

  #begin(session: Session, opened: OpenedFile | Refusal): Promise<void> | void {
    if (opened instanceof Refusal) return session.refuse(opened);
    if (session.request.type === "read") session.after = this.#parts.recorder.hit(session.client);
    if (opened.plan.freshPort && !session.resumption) {
      return this.#beginOnFreshPort(session, opened);
    }
    session.begin(opened, undefined, this.#parts.clock.now());
  }

  async #beginOnFreshPort(session: Session, opened: OpenedFile): Promise<void> {
    const { clock } = this.#parts;
    try {
      const onPacket = (bytes: Uint8Array): void => this.#onPrivatePacket(bytes, session);
      const port = await this.#ports.open(session, onPacket, opened.plan.portRange);
      session.begin(opened, port, clock.now());
    } catch (error) {
      await opened.close();
      const cure = "Raise ulimit -n, or widen Port Range";
      session.refuse(new Deferral(`cannot open a fresh port: ${describeError(error)}`, cure));
    }
  }
}

function refuseFor(error: unknown, session: Session): void {
  session.refuse(new Refusal(ErrorCode.other, describeError(error)));
}
