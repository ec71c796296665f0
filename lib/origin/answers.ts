// What the sandbox hears of the origin. All of it must survive JSON.
import { Deferral, ErrorCode, Refusal } from "../codec/mod.ts";

/** How far the body in `path` has come. */
export interface Progress {
  path: string;
  written: number;
  /** Set once the body is known to be whole. */
  whole: boolean;
  /** Why it never will be. */
  failure?: string;
  /** Set if the file ends here, and the rest must be read through the supervisor. */
  onDisk?: number;
}

export interface FoundAtOrigin extends Progress {
  result: "fetched" | "cached" | "revalidated" | "stale";
  /** Without credentials. */
  url: string;
  /** Undefined until the origin has said it, or the body has ended. */
  size?: number;
}

export interface NotAtOrigin {
  result: "missing" | "denied" | "failed" | "deferred";
  cause: string;
  cure?: string;
}

export type OriginAnswer = FoundAtOrigin | NotAtOrigin;

export function failed(cause: string, cure?: string): NotAtOrigin {
  return { result: "failed", cause, cure };
}

export function deferred(cause: string, cure: string): NotAtOrigin {
  return { result: "deferred", cause, cure };
}

export function folderAt(url: string): NotAtOrigin {
  return {
    result: "missing",
    cause: `${url} is a folder at the origin`,
    cure: "Name a file in it",
  };
}

/** For any status but those of a file and a redirect. */
export function answerForStatus(status: number, url: string): NotAtOrigin {
  const cause = `the origin answers ${status} for ${url}`;
  if (status === 404 || status === 410) {
    return {
      result: "missing",
      cause,
      cure: "Create it there or in the base dir, or add an alias",
    };
  }
  if (status !== 401 && status !== 403) return failed(cause, "See the origin's log");
  return {
    result: "denied",
    cause,
    cure: "Check the credentials in Origin, and the origin's rules",
  };
}

/** Only what the origin itself calls missing is "not found", as a boot loader then tries another. */
export function refusalFor({ result, cause, cure }: NotAtOrigin): Refusal {
  if (result === "deferred") return new Deferral(cause, cure ?? "");
  if (result === "failed") return new Refusal(ErrorCode.other, cause, cure, "Origin failed");
  return new Refusal(
    result === "missing" ? ErrorCode.notFound : ErrorCode.accessViolation,
    cause,
    cure,
  );
}
