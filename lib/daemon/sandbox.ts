import { UserError } from "../system/mod.ts";
import { bun } from "../transport/runtime.ts";
import { launchDenoSandbox } from "./deno_sandbox.ts";
import type { Confinement, Order, Report, SandboxHandle, SandboxListener } from "./messages.ts";

type ReportOf<Type> = Extract<Report, { type: Type }>;
type News = ReportOf<"events" | "aliasUsed">;

/** The supervisor's end of the sandbox: a Deno worker, or under Bun a child process. */
export class Sandbox {
  /** Rejects when the sandbox fails or dies, and never resolves. */
  readonly failure: Promise<never>;
  readonly #listener: SandboxListener;
  readonly #awaited = new Map<
    Report["type"],
    { promise: Promise<Report>; resolve(report: Report): void }
  >();
  #send: SandboxHandle = () => {};

  private constructor(onNews: (news: News) => void) {
    const { promise, reject } = Promise.withResolvers<never>();
    this.failure = promise;
    promise.catch(() => {});
    this.#listener = {
      onDeath: (reason) => reject(new UserError(`The serving thread died: ${reason}`)),
      onReport: (report) => {
        if (report.type === "fatal") return reject(new UserError(report.message));
        if (report.type === "events" || report.type === "aliasUsed") return onNews(report);
        this.#awaited.get(report.type)?.resolve(report);
        this.#awaited.delete(report.type);
      },
    };
  }

  static async launch(confinement: Confinement, onNews: (news: News) => void): Promise<Sandbox> {
    const sandbox = new Sandbox(onNews);
    sandbox.#send = bun
      ? (await import("./bun_sandbox.ts")).launchBunSandbox(bun, confinement, sandbox.#listener)
      : launchDenoSandbox(confinement, sandbox.#listener);
    return sandbox;
  }

  tell(order: Order): void {
    this.#send(order);
  }

  /** Those who ask while an answer is awaited share it. It never comes if the sandbox fails. */
  ask<Type extends Report["type"]>(order: Order, answer: Type): Promise<ReportOf<Type>> {
    let awaited = this.#awaited.get(answer);
    if (!awaited) {
      this.#awaited.set(answer, awaited = Promise.withResolvers<Report>());
      this.#send(order);
    }
    return awaited.promise as Promise<ReportOf<Type>>;
  }

  /** Waits for `work`, but throws if the sandbox fails first. */
  whileAlive<T>(work: Promise<T>): Promise<T> {
    return Promise.race([work, this.failure]);
  }
}
