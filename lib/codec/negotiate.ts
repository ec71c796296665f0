import { NO_OPTIONS, type Options, type Request } from "./packet.ts";

export const DEFAULT_BLOCK_SIZE = 512;
export const MIN_BLOCK_SIZE = 8;
export const MAX_BLOCK_SIZE = 65464;
const MAX_TIMEOUT = 255;

/** What the admin and the link allow. */
export interface OptionLimits {
  maxBlockSize: number;
  maxWindowSize(blockSize: number): number;
  refused: readonly string[];
  rollover: number;
  /** Agree to `timeout`, as tftpd-hpa does. Resends still come when they are needed. */
  agreesToTimeout?: boolean;
}

/** What one client and the server agreed on. */
export interface Negotiated {
  blockSize: number;
  /** Undefined unless the client speaks RFC 7440, which makes its ACKs cumulative. */
  windowSize?: number;
  /** The block number after 65535. */
  rollover: number;
  /** The size an uploader says it will send. */
  announcedSize?: number;
  /** The contents of the OACK. If empty, none is sent. */
  accepted: Options;
}

/** Options that are unknown, refused or malformed are left out, which declines them. */
export function negotiate(request: Request, limits: OptionLimits, fileSize = 0): Negotiated {
  const asked = (name: string, least: number): number | undefined => {
    const text = request.options.get(name)?.trim();
    if (text === undefined || limits.refused.includes(name) || !/^\d+$/.test(text)) {
      return undefined;
    }
    const value = Math.min(Number(text), Number.MAX_SAFE_INTEGER);
    return value >= least ? value : undefined;
  };
  const atMost = (value: number | undefined, most: number): number | undefined =>
    value === undefined ? undefined : Math.min(value, most);

  const blksize = atMost(asked("blksize", MIN_BLOCK_SIZE), limits.maxBlockSize);
  const blockSize = blksize ?? DEFAULT_BLOCK_SIZE;
  const windowSize = atMost(asked("windowsize", 1), limits.maxWindowSize(blockSize));
  const askedRollover = asked("rollover", 0);
  const rollover = askedRollover === 0 || askedRollover === 1 ? askedRollover : undefined;
  const askedSize = asked("tsize", 0);
  const announcedSize = request.type === "write" ? askedSize : undefined;
  // curl fails a download whose OACK says tsize=0, and a netascii size is unknown until the end.
  const sizeIsKnown = request.type === "read" && request.mode === "octet" && fileSize > 0;
  const tsize = askedSize !== undefined && sizeIsKnown ? fileSize : announcedSize;

  const seconds = limits.agreesToTimeout ? asked("timeout", 1) : undefined;
  const timeout = seconds && seconds <= MAX_TIMEOUT ? seconds : undefined;

  const answers = { blksize, tsize, windowsize: windowSize, rollover, timeout };
  const accepted = request.options.size > 0 ? inOrderOf(request.options, answers) : NO_OPTIONS;
  return { blockSize, windowSize, rollover: rollover ?? limits.rollover, announcedSize, accepted };
}

function inOrderOf(asked: Options, answers: Record<string, number | undefined>): Options {
  const accepted = new Map<string, string>();
  for (const name of asked.keys()) {
    const answer = Object.hasOwn(answers, name) ? answers[name] : undefined;
    if (answer !== undefined) accepted.set(name, String(answer));
  }
  return accepted;
}
