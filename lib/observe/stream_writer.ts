import fs from "node:fs";
import { delay } from "@std/async/delay";
import { errorCode } from "../system/mod.ts";

const MAX_QUEUED = 4 * 1024 * 1024;
const FULL_PIPE_WAIT = 20;

/** Writes to a descriptor without ever blocking or failing, whatever becomes of its reader. */
export class StreamWriter {
  readonly #fd: number;
  #queued = "";
  #writing: Promise<void> | undefined;

  constructor(fd: number) {
    this.#fd = fd;
  }

  write(text: string): void {
    if (this.#queued.length > MAX_QUEUED) return;
    this.#queued += text;
    this.#writing ??= this.#drain();
  }

  async flush(timeout: number): Promise<void> {
    await Promise.race([this.#writing, delay(timeout)]);
  }

  async #drain(): Promise<void> {
    while (this.#queued !== "") {
      let bytes = new TextEncoder().encode(this.#queued);
      this.#queued = "";
      while (bytes.length > 0) {
        const written = await new Promise<number | Error>((resolve) =>
          fs.write(
            this.#fd,
            bytes,
            0,
            bytes.length,
            null,
            (error, count) => resolve(error ?? count),
          )
        );
        if (typeof written === "number") bytes = bytes.subarray(written);
        else if (errorCode(written) === "EAGAIN") await delay(FULL_PIPE_WAIT);
        else break;
      }
    }
    this.#writing = undefined;
  }
}
