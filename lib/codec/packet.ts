export const Opcode = { read: 1, write: 2, data: 3, ack: 4, error: 5, oack: 6 } as const;

export const ErrorCode = {
  other: 0,
  notFound: 1,
  accessViolation: 2,
  diskFull: 3,
  illegalOperation: 4,
  unknownTransfer: 5,
  fileExists: 6,
  badOptions: 8,
} as const;

/** The opcode and the block number that come before a DATA packet's payload. */
export const DATA_HEADER_SIZE = 4;

export type Mode = "octet" | "netascii";

/** Option values by lower-case name, in the order of the packet. */
export type Options = ReadonlyMap<string, string>;

export const NO_OPTIONS: Options = new Map();

export interface Request {
  type: "read" | "write";
  /** Bytes that are not UTF-8 are escaped as `textFromBytes` describes. */
  name: string;
  mode: Mode;
  options: Options;
}

export type Packet =
  | Request
  | { type: "data"; block: number; payload: Uint8Array }
  | { type: "ack"; block: number }
  | { type: "error"; code: number; message: string }
  | { type: "oack"; options: Options };

/** The only error that the decoder throws. Its message is fit to send to the client. */
export class MalformedPacket extends Error {
  override name = "MalformedPacket";
}

/** Why a request or a transfer cannot go on: one text for the client, a fuller one for the log. */
export class Refusal {
  constructor(
    readonly code: number,
    /** For the log. It may name server paths, so it never goes into a packet. */
    readonly cause: string,
    /** What the admin can do about it. */
    readonly cure?: string,
    readonly clientText: string = CLIENT_TEXTS[code] ?? "Transfer failed",
  ) {}
}

/** A refusal for now. No packet is sent: a client asks again after silence, but not after an error. */
export class Deferral extends Refusal {
  constructor(cause: string, cure: string) {
    super(ErrorCode.other, cause, cure, "Server busy");
  }
}

const CLIENT_TEXTS: Record<number, string> = {
  [ErrorCode.notFound]: "File not found",
  [ErrorCode.accessViolation]: "Access violation",
  [ErrorCode.diskFull]: "Disk full or allocation exceeded",
  [ErrorCode.illegalOperation]: "Illegal TFTP operation",
  [ErrorCode.fileExists]: "File already exists",
};
