import { Buffer } from "node:buffer";
import fs from "node:fs";
import { Deferral, type Refusal } from "../codec/mod.ts";
import {
  failed,
  type FoundAtOrigin,
  type NotAtOrigin,
  type OriginAnswer,
  type Progress,
  refusalFor,
} from "../origin/answers.ts";
import type { CopyRead, OriginNews, OriginOrder } from "../origin/messages.ts";
import type { Fetched, OriginSource } from "../server/mod.ts";
import { DiskTurns, GrowingFile, type Storage } from "../storage/mod.ts";
import type { Span } from "../storage/reading/chunked_file.ts";

interface OpenCopy {
  file: GrowingFile;
  /** Whether its file in the cache could be opened, once that is known. */
  opened: boolean | undefined;
  /** How much of it that file holds. */
  onDisk: number;
}

const MAX_WAITING = 4096;

/** The sandbox's side of `Origin`. It asks the supervisor, and reads the cache's files. */
export class OriginFiles implements OriginSource {
  readonly #send: (news: OriginNews) => void;
  readonly #storage: Storage;
  readonly #fetching = new Map<number, (result: Fetched | Refusal) => void>();
  readonly #reading = new Map<number, (read: CopyRead) => void>();
  /** By their path in the cache. */
  readonly #open = new Map<string, OpenCopy>();
  readonly #turns = new DiskTurns("/");
  #sizing = 0;
  #lastId = 0;

  constructor(send: (news: OriginNews) => void, storage: Storage) {
    this.#send = send;
    this.#storage = storage;
  }

  get waiting(): number {
    return this.#fetching.size + this.#sizing;
  }

  fetch(name: string, address: string, mac?: string): Promise<Fetched | Refusal> {
    return new Promise((resolve) => {
      if (this.waiting >= MAX_WAITING) {
        return resolve(
          new Deferral("too many requests wait for the origin", "Let it answer faster"),
        );
      }
      this.#fetching.set(++this.#lastId, resolve);
      this.#send({ type: "fetch", id: this.#lastId, name, address, mac });
    });
  }

  hear(order: OriginOrder): void {
    if (order.type === "fetched") return this.#onAnswer(order.id, order.answer);
    if (order.type === "progress") return this.#onProgress(order.progress);
    this.#reading.get(order.id)!(order.read);
    this.#reading.delete(order.id);
  }

  #onAnswer(id: number, answer: OriginAnswer): void {
    const resolve = this.#fetching.get(id)!;
    this.#fetching.delete(id);
    if (!("path" in answer)) return resolve(refusalFor(answer));
    const { file } = this.#open.get(answer.path) ?? this.#openCopy(answer);
    file.users++;
    this.#onProgress(answer);
    resolve({
      contents: file,
      origin: answer.result,
      untilSized: () => {
        this.#sizing++;
        return file.untilSized().finally(() => this.#sizing--);
      },
      release: () => file.release(),
    });
  }

  #onProgress({ path, written, whole, failure, onDisk = Infinity }: Progress): void {
    const copy = this.#open.get(path);
    if (!copy) return;
    const refusal = failure === undefined ? undefined : refusalAbout(copy.file, failed(failure));
    copy.onDisk = onDisk;
    copy.file.grow(written, whole ? "whole" : refusal);
  }

  #openCopy({ path, url, size }: FoundAtOrigin): OpenCopy {
    const { cache, base } = this.#storage;
    const opening = fs.promises.open(path, "r");
    // Landlock knows a folder by its inode, so one that was removed and made again is closed to us.
    const opened = opening.then(() => copy.opened = true, () => copy.opened = false);
    const elsewhere = (span: Span): Promise<Uint8Array | undefined> | undefined => {
      if (copy.opened === undefined) return opened.then(() => elsewhere(span));
      if (copy.opened && span[0] + span[1] <= copy.onDisk) return undefined;
      return this.#readThroughSupervisor(path, span, file);
    };
    const file: GrowingFile = new GrowingFile({
      name: url,
      version: path,
      opening,
      elsewhere,
      cache,
      turns: this.#turns,
      onRelease: () => this.#send({ type: "copyReleased", path }),
      onIdle: () => {
        this.#open.delete(path);
        file.close();
        opening.then((handle) => base.calls.close(handle), () => {});
      },
    });
    file.size = size;
    const copy: OpenCopy = { file, opened: undefined, onDisk: Infinity };
    this.#open.set(path, copy);
    return copy;
  }

  async #readThroughSupervisor(
    path: string,
    [offset, length]: Span,
    file: GrowingFile,
  ): Promise<Uint8Array> {
    const read = await new Promise<CopyRead>((resolve) => {
      this.#reading.set(++this.#lastId, resolve);
      this.#send({ type: "readCopy", id: this.#lastId, path, offset, length });
    });
    if ("result" in read) throw refusalAbout(file, read);
    return Buffer.from(read.base64, "base64");
  }
}

function refusalAbout(file: GrowingFile, trouble: NotAtOrigin): Refusal {
  return refusalFor({ ...trouble, cause: `cannot fetch ${file.path}: ${trouble.cause}` });
}
