import fs from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { dirname } from "@std/path";
import { ErrorCode, type Mode, NetasciiDecoder, Refusal } from "../../codec/mod.ts";
import type { Settings } from "../../config/mod.ts";
import { errorCode } from "../../system/mod.ts";
import type { BaseDir } from "../base_dir.ts";
import { native, temporaryIn } from "../paths.ts";
import { putInPlace } from "./put_in_place.ts";
import { refusalOf } from "../refusals.ts";
import { missingFolders, type UploadPlace } from "./upload_place.ts";

const WRITE_SIZE = 64 * 1024;
/** With more than this unwritten, the client's ACK waits for the disk. */
const MAX_UNWRITTEN = 4 * WRITE_SIZE;

export function tooLarge({ maxUploadSize }: Settings): Refusal {
  const cause = `the upload is larger than ${maxUploadSize} bytes`;
  return new Refusal(ErrorCode.diskFull, cause, "Raise Max Upload Size");
}

/** An upload in a temporary file, which becomes the real one only when it is whole and synced. */
export class UploadFile {
  /** Called when `busy` may have turned false, or with the reason why the upload has failed. */
  onReady: (failure: Refusal | undefined) => void = () => {};
  readonly path: string;
  readonly #base: BaseDir;
  readonly #settings: Settings;
  readonly #decoder: NetasciiDecoder | undefined;
  #handle: FileHandle | undefined;
  /** Undefined if the file has no name. */
  #temporary: string | undefined;
  /** Innermost first. */
  readonly #madeFolders: string[] = [];
  #buffer = new Uint8Array();
  #buffered = 0;
  #unwritten = 0;
  #size = 0;
  #written = 0;
  #state: "open" | "finishing" | "done" | "failed" = "open";
  /** All disk work runs in this order. */
  #work: Promise<void> = Promise.resolve();

  private constructor(base: BaseDir, path: string, settings: Settings, mode: Mode) {
    this.#base = base;
    this.path = path;
    this.#settings = settings;
    this.#decoder = mode === "netascii" ? new NetasciiDecoder() : undefined;
  }

  static async create(
    base: BaseDir,
    place: UploadPlace,
    { settings, mode }: { settings: Settings; mode: Mode },
  ): Promise<UploadFile | Refusal> {
    const file = new UploadFile(base, place.path, settings, mode);
    try {
      await base.writeTurns.run(place.path, () => file.#open(place));
      return file;
    } catch (error) {
      await file.close();
      return refusalOf(error, "write", place.path);
    }
  }

  get busy(): boolean {
    return this.#state === "open" ? this.#unwritten > MAX_UNWRITTEN : this.#state !== "done";
  }

  write(payload: Uint8Array, isLast: boolean): void {
    const bytes = this.#decoder?.decode(payload, isLast) ?? payload;
    this.#size += bytes.length;
    if (this.#size > this.#settings.maxUploadSize) {
      this.#state = "finishing";
      return this.#enqueue(() => Promise.reject(tooLarge(this.#settings)));
    }
    if (this.#buffered + bytes.length > this.#buffer.length) {
      this.#flush();
      // Small at first, so that a flood of one-block uploads costs little memory.
      this.#buffer = new Uint8Array(Math.min(WRITE_SIZE, 2 * this.#size));
    }
    this.#buffer.set(bytes, this.#buffered);
    this.#buffered += bytes.length;
    if (!isLast) return;
    this.#flush();
    this.#state = "finishing";
    this.#enqueue(() => this.#commit());
  }

  /** Lets an upload whose last block has come finish, and otherwise leaves nothing behind. */
  close(): Promise<void> {
    if (this.#state === "open") this.#state = "failed";
    return this.#work = this.#work.then(() =>
      this.#base.writeTurns.run(this.path, () => this.#clear())
    );
  }

  async #open({ createFolder, spooled }: UploadPlace): Promise<void> {
    const base = this.#base;
    if (spooled) return void (this.#handle = await base.calls.openScratch(dirname(this.path)));
    for (const folder of createFolder ? await missingFolders(dirname(this.path)) : []) {
      await fs.promises.mkdir(native(folder), 0o755).then(
        () => this.#madeFolders.unshift(folder),
        (error) => errorCode(error) === "EEXIST" || Promise.reject(error),
      );
    }
    this.#temporary = temporaryIn(dirname(this.path));
    this.#handle = await fs.promises.open(native(this.#temporary), "wx+", 0o600);
    await base.confirm(this.#handle, this.#temporary, "write");
    await base.calls.tryLock(this.#handle);
  }

  async #clear(): Promise<void> {
    const [temporary, handle] = [this.#temporary, this.#handle];
    this.#temporary = this.#handle = undefined;
    if (handle) await this.#base.calls.close(handle);
    if (temporary) await fs.promises.unlink(native(temporary)).catch(() => {});
    // Only those that are still empty go.
    for (const folder of this.#madeFolders.splice(0)) {
      await fs.promises.rmdir(native(folder)).catch(() => {});
    }
  }

  #flush(): void {
    const bytes = this.#buffer.subarray(0, this.#buffered);
    this.#buffered = 0;
    this.#unwritten += bytes.length;
    this.#enqueue(async () => {
      await this.#base.calls.write(this.#handle!, bytes, this.#written);
      this.#written += bytes.length;
      this.#unwritten -= bytes.length;
    });
  }

  #enqueue(step: () => Promise<void>): void {
    this.#work = this.#work.then(async () => {
      if (this.#state === "failed") return;
      const failure = await this.#base.writeTurns.run(this.path, step).then(
        () => undefined,
        (error: unknown) => {
          this.#state = "failed";
          return refusalOf(error, "write", this.path);
        },
      );
      this.onReady(failure);
    });
  }

  async #commit(): Promise<void> {
    const [base, { path }] = [this.#base, this];
    const contents = { handle: this.#handle!, size: this.#size, temporary: this.#temporary };
    await putInPlace({ base, path, settings: this.#settings, ...contents });
    for (const folder of this.#madeFolders.splice(0)) await base.calls.syncFolder(dirname(folder));
    await this.#clear();
    this.#state = "done";
  }
}
