import type { Request } from "../codec/mod.ts";

const KNOWN_OPTIONS = ["blksize", "tsize", "timeout", "windowsize", "rollover"];
/** Past this many, only known options are kept. The others only help to tell programs apart. */
const MOST_OPTIONS = 8;
/** For an option's name and value together. */
const LONGEST_OPTION = 64;

/** The request without padding, so that its sender cannot choose how much memory it takes. */
export function withoutPadding(request: Request): Request {
  if (request.options.size === 0) return request;
  const options = new Map<string, string>();
  for (const [name, value] of request.options) {
    const isWanted = options.size < MOST_OPTIONS || KNOWN_OPTIONS.includes(name);
    if (isWanted && name.length + value.length <= LONGEST_OPTION) options.set(name, value);
  }
  return options.size === request.options.size ? request : { ...request, options };
}

export function isSameRequest(a: Request, b: Request): boolean {
  return a.type === b.type && a.name === b.name && a.mode === b.mode &&
    a.options.size === b.options.size &&
    [...a.options].every(([name, value]) => b.options.get(name) === value);
}
