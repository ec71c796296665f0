import { Miss } from "../codec/miss.ts";
import { Deferral, ErrorCode, Refusal } from "../codec/mod.ts";
import { describeError, errorCode } from "../system/mod.ts";

export function isMissing(error: unknown): boolean {
  return ["ENOENT", "ENOTDIR", "ENAMETOOLONG"].includes(errorCode(error) ?? "");
}

export function denied(cause: string, cure: string): Refusal {
  return new Refusal(ErrorCode.accessViolation, cause, cure);
}

export function notFound(path: string, cure = "Create it, or add an alias"): Refusal {
  return new Miss(path, cure);
}

export function notRegular(path: string): Refusal {
  return denied(`${path} is not a regular file`, "Folders, FIFOs and devices are never served");
}

export function leadsOut(path: string, use: "read" | "write"): Refusal {
  return denied(
    `${path} leads out of the base dir`,
    use === "read"
      ? "Name the target's folder in Allow Links To, or copy the target in"
      : "Uploads never follow a link out of it",
  );
}

export function alreadyExists(path: string): Refusal {
  return new Refusal(
    ErrorCode.fileExists,
    `${path} exists`,
    "Set Overwrite Existing File = 1 to replace it",
  );
}

/** A path as it can be pasted into a shell. */
export function shellWord(path: string): string {
  return /^[\w./:@%+=,-]+$/.test(path) ? path : `'${path.replaceAll("'", `'\\''`)}'`;
}

/** The refusal for anything thrown while reading or writing `path`. */
export function refusalOf(error: unknown, verb: "read" | "write", path: string): Refusal {
  if (error instanceof Refusal) return error;
  const cause = `cannot ${verb} ${path}: ${describeError(error)}`;
  switch (errorCode(error)) {
    case "ENOENT":
    case "ENOTDIR":
    case "ENAMETOOLONG":
      return verb === "read" ? notFound(path) : denied(cause, "Create the folder first");
    case "EACCES":
    case "EPERM":
    case "EROFS":
      return denied(
        cause,
        verb === "read"
          ? `chmod o+r ${shellWord(path)}, and o+x on the folders above it`
          : "Let the server's user write it and its folder",
      );
    case "ELOOP":
      return denied(cause, "Repair the link");
    case "ENOSPC":
    case "EDQUOT":
    case "EFBIG":
      return new Refusal(ErrorCode.diskFull, cause, "Free some space");
    case "EMFILE":
    case "ENFILE":
      return new Deferral(cause, "Raise ulimit -n, or lower Max Transfers");
    default:
      return new Refusal(ErrorCode.other, cause);
  }
}
