import { Buffer } from "node:buffer";
import type { Finished } from "../support/shell.ts";

/** `wrong` is a wrong byte or a wrong length. `errors` are refusals and aborts. */
export type Failure = "wrong" | "timeouts" | "errors";
export type Outcome = "right" | Failure;

/** Transfers that failed, by cause. */
export interface Failures extends Record<Failure, number> {
  /** Their sum. */
  failures: number;
}

export function countFailures(outcomes: Outcome[]): Failures {
  const count = (kind: Outcome): number => outcomes.filter((one) => one === kind).length;
  const [wrong, timeouts, errors] = [count("wrong"), count("timeouts"), count("errors")];
  return { failures: wrong + timeouts + errors, wrong, timeouts, errors };
}

export function addFailures(parts: Failures[]): Failures {
  const sum = (key: keyof Failures): number => parts.reduce((total, one) => total + one[key], 0);
  return {
    failures: sum("failures"),
    wrong: sum("wrong"),
    timeouts: sum("timeouts"),
    errors: sum("errors"),
  };
}

/** Such as "3 timed out, 1 wrong". Empty if none failed. */
export function describeFailures({ wrong, timeouts, errors }: Failures): string {
  return Object.entries({ "timed out": timeouts, "ended in an error": errors, wrong })
    .flatMap(([words, count]) => count > 0 ? [`${count} ${words}`] : []).join(", ");
}

/** Judges the copy that a stock client made. tftp-hpa's exits with 0 whatever happened. */
export function judgeCopy(client: Finished, copy: Uint8Array, original: Uint8Array): Outcome {
  if (Buffer.compare(copy, original.subarray(0, copy.length)) !== 0) return "wrong";
  if (copy.length === original.length && client.code === 0) return "right";
  const said = client.stdout + client.stderr;
  if (/timed out|timeout/i.test(said)) return "timeouts";
  return client.code !== 0 || /error/i.test(said) ? "errors" : "wrong";
}
