import { negotiate, type Negotiated, Refusal, type Request } from "../codec/mod.ts";
import type { Alias } from "../config/mod.ts";
import type { Client, Resolver, Trace } from "../resolver/mod.ts";
import { Download, type Link, type Transfer, Upload } from "../scheduler/mod.ts";
import {
  type BaseDir,
  type ChunkedFile,
  FileReader,
  tooLarge,
  UploadFile,
  type UploadPlace,
} from "../storage/mod.ts";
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
  plan: Plan;
  resolver: ServerResolver;
  base: BaseDir;
  trace?: Trace;
}

export async function openDownload(
  { request, client, plan, resolver, trace }: Opening,
): Promise<OpenedFile | Refusal> {
  const found = await resolver.forRead(client, request.name, trace);
  if (found instanceof Refusal) return found;
  const { file: { contents: file, origin }, hold } = found;
  const close = (): void => {
    file.release();
    hold?.release();
  };
  const source = new FileReader(file, request.mode);
  // UEFI fails without the tsize that it asked for, and GRUB reads an empty file.
  const lacksSize = file.size === undefined && request.mode === "octet" &&
    request.options.has("tsize");
  const unreadable = (lacksSize ? await found.file.untilSized?.() : undefined) ??
    await source.prepare();
  if (unreadable) {
    close();
    return unreadable;
  }
  const negotiated = negotiate(request, plan.limits, file.size);
  return {
    path: file.path,
    size: request.mode === "octet" ? file.size : undefined,
    negotiated,
    plan,
    once: hold?.alias,
    origin,
    version: file.version,
    disk: source,
    begin: (link, now) => new Download({ link, negotiated, source, ...plan.transfer }, now),
    close,
  };
}

export async function openUpload(
  { request, client, plan, resolver, base, trace }: Opening,
): Promise<OpenedFile | Refusal> {
  const { settings } = client;
  const place = await resolver.forWrite(client, request.name, trace);
  if (place instanceof Refusal) return place;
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
    begin: (link, now) => new Upload({ link, negotiated, sink, ...plan.transfer }, now),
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
