/** Small things that every outer folder needs from the operating system. */
export { describeError, errorCode, errorFromErrno, UsageError, UserError } from "./errors.ts";
export { VERSION } from "./version.ts";
export { nearWord, plural } from "./words.ts";
