import process from "node:process";

/** Wrappers such as npx and `deno task` pass on a signal that the terminal has sent to us too. */
const ECHO = 500;

export interface StopSignals {
  stop(reason: string): void;
  /** Gives the reason. */
  stopping: Promise<string>;
  /** Resolves at a second signal. */
  hurry: Promise<unknown>;
}

export function watchStopSignals(): StopSignals {
  const [first, second] = [Promise.withResolvers<string>(), Promise.withResolvers<string>()];
  let firstAt: number | undefined;
  for (const name of ["SIGTERM", "SIGINT"]) {
    process.on(name, () => {
      firstAt ??= performance.now();
      (performance.now() - firstAt > ECHO ? second : first).resolve(`on ${name}`);
    });
  }
  return { stop: first.resolve, stopping: first.promise, hurry: second.promise };
}
