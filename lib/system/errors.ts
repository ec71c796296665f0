/** A failure that the user can mend. It is shown as its message alone, with no stack trace. */
export class UserError extends Error {
  override name = "UserError";
  readonly exitCode: number = 1;
}

export class UsageError extends UserError {
  override readonly exitCode: number = 2;
}

/** Linux's number and our wording for each error that has advice or a meaning of its own. */
const KNOWN: Record<string, [errno: number, text: string]> = {
  EPERM: [1, "operation not permitted"],
  ENOENT: [2, "no such file or directory"],
  EIO: [5, "input/output error"],
  EAGAIN: [11, "try again"],
  EACCES: [13, "permission denied"],
  EBUSY: [16, "it is a mount point or otherwise busy"],
  EEXIST: [17, "it already exists"],
  ENOTDIR: [20, "not a directory"],
  EISDIR: [21, "it is a directory"],
  EINVAL: [22, "invalid argument"],
  ENFILE: [23, "too many open files"],
  EMFILE: [24, "too many open files"],
  EFBIG: [27, "file too large"],
  ENOSPC: [28, "no space left on the device"],
  EROFS: [30, "read-only file system"],
  ENAMETOOLONG: [36, "name too long"],
  ENOSYS: [38, "the kernel lacks this feature"],
  ELOOP: [40, "too many symbolic links"],
  EOPNOTSUPP: [95, "not supported"],
  EAFNOSUPPORT: [97, "the kernel lacks this address family"],
  EADDRINUSE: [98, "already in use"],
  EADDRNOTAVAIL: [99, "this host has no such address"],
  ECONNREFUSED: [111, "connection refused"],
  EDQUOT: [122, "disk quota exceeded"],
};

function codeOfErrno(errno: number): string | undefined {
  return Object.keys(KNOWN).find((code) => KNOWN[code][0] === errno);
}

/** The POSIX name of an error, such as `ENOENT`, from either runtime. */
export function errorCode(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  if ("code" in error && typeof error.code === "string") return error.code;
  return codeOfErrno(Number(/os error (\d+)/.exec(error.message)?.[1]));
}

/** A few words on what went wrong, without the paths and call names that runtimes add. */
export function describeError(error: unknown): string {
  return KNOWN[errorCode(error) ?? ""]?.[1] ??
    (error instanceof Error ? error.message : String(error));
}

export function errorFromErrno(errno: number): Error {
  return Object.assign(new Error(`system error ${errno}`), { code: codeOfErrno(errno) });
}
