import { delay } from "@std/async/delay";
import { signal } from "./shell.ts";

const POLL = 10;

/** Polls until `probe` gives something, or throws with the description that `what` gives. */
export async function until<T>(
  what: () => string,
  probe: () => T | Promise<T>,
  timeout = 20_000,
): Promise<NonNullable<T>> {
  for (const end = performance.now() + timeout; performance.now() < end; await delay(POLL)) {
    const found = await probe();
    if (found) return found;
  }
  throw new Error(`Gave up waiting for ${what()}`);
}

/** A program running beside us, whose standard output and error are collected as one text. */
export class Child {
  output = "";
  /** Set once it has ended and all its output is in. */
  code: number | undefined;
  readonly pid: number;
  readonly exited: Promise<number>;
  readonly #process: Deno.ChildProcess;
  readonly #input: WritableStreamDefaultWriter<Uint8Array>;

  constructor([program, ...args]: string[], options: Deno.CommandOptions = {}) {
    const pipes = { stdin: "piped", stdout: "piped", stderr: "piped" } as const;
    this.#process = new Deno.Command(program, { ...options, args, ...pipes }).spawn();
    this.pid = this.#process.pid;
    this.#input = this.#process.stdin.getWriter();
    const { status, stdout, stderr } = this.#process;
    this.exited = Promise.all([status, this.#collect(stdout), this.#collect(stderr)])
      .then(async ([{ code }]) => {
        await this.#input.close().catch(() => {});
        return this.code = code;
      });
  }

  async #collect(stream: ReadableStream<Uint8Array>): Promise<void> {
    const decoder = new TextDecoder();
    for await (const bytes of stream) this.output += decoder.decode(bytes, { stream: true });
  }

  type(text: string): Promise<void> {
    return this.#input.write(new TextEncoder().encode(text));
  }

  signal(name: Deno.Signal): void {
    signal(this.#process, name);
  }

  /** Waits for `pattern` in the output from offset `from` on. Throws if the program ends first. */
  says(pattern: RegExp, { from = 0, timeout = 20_000 } = {}): Promise<RegExpExecArray> {
    const what = (): string => `${pattern} in:\n${this.output.slice(-3000)}`;
    return until(what, () => {
      const match = pattern.exec(this.output.slice(from));
      if (match || this.code === undefined) return match;
      throw new Error(`Exit status ${this.code} came before ${what()}`);
    }, timeout);
  }

  async stop(name: Deno.Signal = "SIGTERM"): Promise<number> {
    this.signal(name);
    const timer = setTimeout(() => this.signal("SIGKILL"), 15_000);
    return await this.exited.finally(() => clearTimeout(timer));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop("SIGKILL");
  }
}
