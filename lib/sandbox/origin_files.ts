import fs from "node:fs";
import { Deferral, type Refusal } from "../codec/mod.ts";
import {
  failed,
  type FoundAtOrigin,
  type OriginAnswer,
  type Progress,
  refusalFor,
} from "../origin/answers.ts";
import type { OriginOrder } from "../origin/messages.ts";
import type { Fetched, OriginSource } from "../server/mod.ts";
import { DiskTurns, GrowingFile, type Storage } from "../storage/mod.ts";
import { describeError } from "../system/mod.ts";
import type { News } from "./messages.ts";

const MAX_WAITING = 4096;

/** The sandbox's side of `Origin`. It asks the supervisor, and reads the cache's files. */
export class OriginFiles implements OriginSource {
  readonly #send: (news: News) => void;
  readonly #storage: Storage;
  readonly #waiting = new Map<number, (result: Fetched | Refusal) => void>();
  /** By their path in the cache. */
  readonly #open = new Map<string, GrowingFile>();
  readonly #turns = new DiskTurns("/");
  #lastId = 0;

  constructor(send: (news: News) => void, storage: Storage) {
    this.#send = send;
    this.#storage = storage;
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  fetch(name: string, address: string, mac?: string): Promise<Fetched | Refusal> {
    return new Promise((resolve) => {
      if (this.waiting >= MAX_WAITING) {
        return resolve(
          new Deferral("too many requests wait for the origin", "Let it answer faster"),
        );
      }
      this.#waiting.set(++this.#lastId, resolve);
      this.#send({ type: "fetch", id: this.#lastId, name, address, ...{ mac } });
    });
  }

  hear(order: OriginOrder): void {
    if (order.type === "fetched") this.onAnswer(order.id, order.answer);
    else this.onProgress(order.progress);
  }

  onAnswer(id: number, answer: OriginAnswer): void {
    const resolve = this.#waiting.get(id)!;
    this.#waiting.delete(id);
    if (!("path" in answer)) return resolve(refusalFor(answer));
    const file = this.#open.get(answer.path) ?? this.#openCopy(answer);
    file.users++;
    this.onProgress(answer);
    resolve({ contents: file, origin: answer.result, release: () => file.release() });
  }

  onProgress({ path, written, whole, failure }: Progress): void {
    const file = this.#open.get(path);
    if (!file) return;
    const refusal = failure === undefined
      ? undefined
      : refusalFor(failed(`cannot fetch ${file.path}: ${failure}`));
    file.grow(written, whole ? "whole" : refusal);
  }

  #openCopy({ path, url, size }: FoundAtOrigin): GrowingFile {
    const { cache, base } = this.#storage;
    const opening = fs.promises.open(path, "r").catch((error: unknown) => {
      this.#send({ type: "copyLost", path });
      throw new Deferral(
        `cannot open the copy of ${url}: ${describeError(error)}`,
        "Check Origin Cache Dir and Origin Cache Size",
      );
    });
    opening.catch(() => {});
    const onIdle = (): void => {
      this.#open.delete(path);
      file.close();
      opening.then((handle) => base.calls.close(handle), () => {});
    };
    const file = new GrowingFile({
      name: url,
      version: path,
      opening,
      cache,
      turns: this.#turns,
      onIdle,
    });
    file.size = size;
    this.#open.set(path, file);
    return file;
  }
}
