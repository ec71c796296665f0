import { negotiate, type Negotiated, Refusal, type Request } from "../codec/mod.ts";
import type { Alias } from "../config/mod.ts";
import type { Client, Found, Resolver, Trace } from "../resolver/mod.ts";
import { Download, type Link, type Transfer, Upload } from "../scheduler/mod.ts";
import {
  type BaseDir,
  type ChunkedFile,
  FileReader,
  tooLarge,
  UploadFile,
  type UploadPlace,
} from "../storage/mod.ts";
import { andThen, type MaybePromise } from "../system/maybe_promise.ts";
import type { Plan } from "./plan.ts";

/** A file to download. */
export interface Fetched {
  readonly contents: ChunkedFile;
  /** For a file of the origin, how it was come by. */
  readonly origin?: string;
  /** For a file whose size is not known yet: settles once it is, or once it never will be. */
  untilSized?(): Promise<Refusal | undefined>;
  release(): void;
}

export interface OriginSource {
  /** How many requests await its answer. */
  readonly waiting: number;
  /** The caller must release the file. */
  fetch(name: string, address: string, mac?: string): Promise<Fetched | Refusal>;
}

export type ServerResolver = Resolver<Fetched, UploadPlace>;

/** A request's file and options: what is left is to move the blocks. */
export interface OpenedFile {
  path: string;
  size: number | undefined;
  negotiated: Negotiated;
  plan: Plan;
  /** The one-time alias that finishing would use up. */
  once?: Alias;
  origin?: string;
  /** Of a download's file. */
  version?: string;
  disk: { onReady(failure: Refusal | undefined): void };
  begin(link: Link, now: number): Transfer;
  /** Lets go of the file. */
  close(): void | Promise<void>;
}

export interface Opening {
  request: Request;
  client: Client;
  /** A request that is refused needs none. */
  plan(): Plan;
  resolver: ServerResolver;
  base: BaseDir;
  trace?: Trace;
}

export function openDownload(opening: Opening): MaybePromise<OpenedFile | Refusal> {
  const { request, client, resolver, trace } = opening;
  return andThen(resolver.find(client, request.name, trace), (found) => {
    if (found instanceof Refusal) return found;
    const { contents } = found.file;
    const source = new FileReader(contents, request.mode);
    // UEFI fails without the tsize that it asked for, and GRUB reads an empty file.
    const lacksSize = contents.size === undefined && request.mode === "octet" &&
      request.options.has("tsize");
    const sized = lacksSize ? found.file.untilSized?.() : undefined;
    const prepared = andThen(sized, (failure) => failure ?? source.prepare());
    return andThen(prepared, (failure): OpenedFile | Refusal => {
      if (!failure) return new OpenedDownload(found, source, opening);
      letGo(found);
      return failure;
    });
  });
}

function letGo({ file, hold }: Found<Fetched>): void {
  file.contents.release();
  hold?.release();
}

class OpenedDownload implements OpenedFile {
  readonly path: string;
  readonly size: number | undefined;
  readonly negotiated: Negotiated;
  readonly plan: Plan;
  readonly once: Alias | undefined;
  readonly origin: string | undefined;
  readonly #found: Found<Fetched>;

  constructor(found: Found<Fetched>, readonly disk: FileReader, { request, plan }: Opening) {
    const { path, size } = found.file.contents;
    this.#found = found;
    this.path = path;
    this.size = request.mode === "octet" ? size : undefined;
    this.plan = plan();
    this.negotiated = negotiate(request, this.plan.limits, size);
    this.once = found.hold?.alias;
    this.origin = found.file.origin;
  }

  get version(): string {
    return this.#found.file.contents.version;
  }

  begin(link: Link, now: number): Transfer {
    const { negotiated, disk: source, plan } = this;
    return new Download({ ...plan.transfer, link, negotiated, source }, now);
  }

  close(): void {
    letGo(this.#found);
  }
}

export async function openUpload(
  opening: Opening,
): Promise<OpenedFile | Refusal> {
  const { request, client, resolver, base, trace } = opening;
  const { settings } = client;
  const place = await resolver.forWrite(client, request.name, trace);
  if (place instanceof Refusal) return place;
  const plan = opening.plan();
  const negotiated = negotiate(request, plan.limits);
  if ((negotiated.announcedSize ?? 0) > settings.maxUploadSize) return tooLarge(settings);
  const sink = await UploadFile.create(base, place, { settings, mode: request.mode });
  if (sink instanceof Refusal) return sink;
  return {
    path: sink.path,
    size: negotiated.announcedSize,
    negotiated,
    plan,
    disk: sink,
    begin: (link, now) => new Upload({ ...plan.transfer, link, negotiated, sink }, now),
    close: () => sink.close(),
  };
}

/** What a download's first packet has told the client. */
export function promiseOf({ version, negotiated }: OpenedFile): string {
  return `${version} ${[...negotiated.accepted]}`;
}

/** The download as it stood after its first packet, which left at `sentAt` and is not sent again. */
export function resumed(opened: OpenedFile, link: Link, sentAt: number): Transfer {
  let muted = true;
  const transfer = opened.begin({
    send: (packet) => muted || link.send(packet),
    sendData: (block, payload) => muted || link.sendData(block, payload),
  }, sentAt);
  transfer.takeTurn(sentAt, 1);
  muted = false;
  return transfer;
}
