import { Child } from "./child.ts";
import { attempt, run } from "./shell.ts";

export async function canMakeNamespaces(): Promise<boolean> {
  return (await attempt(["unshare", "--net", "--mount", "ip", "link", "set", "lo", "up"])).code ===
    0;
}

/** A host of its own: a network and a mount namespace, which go when their last process does. */
export class Namespace {
  readonly #holder: Child;

  private constructor(holder: Child) {
    this.#holder = holder;
  }

  static async create(): Promise<Namespace> {
    const script = "ip link set lo up && echo ready && exec cat";
    const holder = new Child(["unshare", "--net", "--mount", "sh", "-c", script]);
    await holder.says(/ready/);
    return new Namespace(holder);
  }

  get pid(): number {
    return this.#holder.pid;
  }

  /** The command line that runs `command` in here, as the same process. */
  inside(command: string[]): string[] {
    return ["nsenter", `--target=${this.pid}`, "--net", "--mount", "--", ...command];
  }

  /** Runs shell commands in here, and throws at the first that fails. */
  sh(...commands: string[]): Promise<string> {
    return run(this.inside(["sh", "-ec", commands.join("\n")]));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#holder.stop();
  }
}
