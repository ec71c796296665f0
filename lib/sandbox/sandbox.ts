import { type Confinement, launchConfined, type Launched } from "../platform/mod.ts";
import { UserError } from "../system/mod.ts";
import type { Answer, News, Order, Report, Tree } from "./messages.ts";

type AnswerOf<Type> = Extract<Answer, { type: Type }>;

interface Question extends PromiseWithResolvers<Answer> {
  text: string;
}

export const SANDBOX_ENTRY: URL = new URL("./entry.ts", import.meta.url);
const MAX_UNANSWERED = 64;

function confinementOf({ roots, reach, writable, chroot }: Tree): Confinement {
  const { within = roots, linksTo = [], spool, originCache } = reach;
  const own = [...within, ...spool ? [spool] : []];
  return {
    read: [...own, ...linksTo, ...originCache ? [originCache] : []],
    write: writable ? own : [],
    chroot,
  };
}

/** The supervisor's end of the sandbox: a Deno worker, or under Bun a child process. */
export class Sandbox {
  /** Rejects when the sandbox fails, dies or is ended, and never resolves. */
  readonly failure: Promise<never>;
  readonly #reject: (error: Error) => void;
  #failed: Error | undefined;
  #ending: Promise<void> | undefined;
  readonly #inside: Launched<Order>;
  /** Answers of one type come in the order of their questions. */
  readonly #open: Record<Answer["type"], Question[]> = {
    bound: [],
    serving: [],
    status: [],
    retired: [],
    stopped: [],
  };

  constructor(tree: Tree, descriptors: number[], onNews: (news: News) => void) {
    const { promise, reject } = Promise.withResolvers<never>();
    this.failure = promise;
    this.#reject = reject;
    promise.catch(() => {});
    this.#inside = launchConfined<Order, Report>({
      entry: SANDBOX_ENTRY,
      confinement: confinementOf(tree),
      descriptors,
      onDeath: (reason) => this.#fail(new UserError(`The serving thread died: ${reason}`)),
      onMessage: (report) => {
        if (report.type === "fatal") return this.#fail(new UserError(report.message));
        if (!Object.hasOwn(this.#open, report.type)) return onNews(report as News);
        const answer = report as Answer;
        const open = this.#open[answer.type];
        for (const question of open.splice(0, answer.type === "stopped" ? Infinity : 1)) {
          question.resolve(answer);
        }
      },
    });
  }

  /** The numbers that the descriptors have inside. */
  get descriptors(): number[] {
    return this.#inside.descriptors;
  }

  tell(order: Order): void {
    if (!this.#failed) this.#inside.send(order);
  }

  /** Those who ask the same while an answer is awaited share it. Throws if the sandbox fails. */
  async ask<Type extends Answer["type"]>(order: Order, answer: Type): Promise<AnswerOf<Type>> {
    if (this.#failed) throw this.#failed;
    const open = this.#open[answer];
    const text = order.type === "status" ? JSON.stringify(order) : order.type;
    let question = open.find((one) => one.text === text);
    if (!question) {
      if (open.length >= MAX_UNANSWERED) throw new Error("the serving thread does not answer");
      open.push(question = { text, ...Promise.withResolvers<Answer>() });
      this.tell(order);
    }
    return await question.promise as AnswerOf<Type>;
  }

  /** Waits for `work`, but throws if the sandbox fails first. */
  whileAlive<T>(work: Promise<T>): Promise<T> {
    return Promise.race([work, this.failure]);
  }

  /** Resolves once it is gone. */
  end(): Promise<void> {
    this.#fail(new UserError("The serving thread has ended"));
    return this.#ending ??= this.#inside.end();
  }

  #fail(error: Error): void {
    this.#reject(this.#failed ??= error);
    for (const open of Object.values(this.#open)) {
      for (const question of open.splice(0)) question.reject(error);
    }
  }
}
