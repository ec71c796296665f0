import { format } from "@std/fmt/bytes";
import { formatEndpoint } from "../address/mod.ts";
import { type Limit, RESULTS } from "../scheduler/transfer.ts";
import { type ClientClass, describeClass } from "./client_class.ts";

export const OUTCOMES = [...RESULTS, "refused"] as const;

/** A run of misses, with the first and the last of their names. */
export interface Misses {
  misses: number;
  first: string;
  last: string;
}

/** What is known of a transfer at any time. These are JSON field names, which must not change. */
export interface TransferFacts {
  client: string;
  /** Where the kernel knows it. */
  mac?: string;
  port: number;
  direction: "read" | "write";
  /** As the client sent it. */
  name: string;
  /** The real path, once there is one. */
  file?: string;
  /** Unknown for netascii, and for an upload without `tsize`. */
  size?: number;
  bytes: number;
  seconds: number;
  bytesPerSecond: number;
  resends: number;
  blockSize?: number;
  rttMs?: number;
  depth?: number;
  limitedBy?: Limit;
  clientClass?: ClientClass;
  classReason?: string;
  /** For a file of the origin: fetched, cached, revalidated or stale. */
  origin?: string;
  /** What the client asked for in vain just before. */
  after?: Misses;
}

/** A finished or refused transfer. */
export interface TransferRecord extends TransferFacts {
  outcome: typeof OUTCOMES[number];
  cause?: string;
  cure?: string;
  /** The TFTP error code of a refusal. */
  code?: number;
  /** For a miss, the path that does not exist, and one like it that does. */
  missing?: string;
  nearest?: string;
  /** For a miss, the alias that led there. */
  alias?: string;
}

/** Whether a miss was for something that the admin has set up, and so is no probe. */
export function wasMeant({ nearest, alias }: TransferRecord): boolean {
  return nearest !== undefined || alias !== undefined;
}

export function formatRate(bytesPerSecond: number): string {
  return `${format(bytesPerSecond)}/s`;
}

export function describeReason({ cause, cure }: Pick<TransferRecord, "cause" | "cure">): string {
  return [cause, cure].filter((part) => part !== undefined).join(". ");
}

function quoted(name: string): string {
  return `"${name.replaceAll('"', '\\"')}"`;
}

function describeMisses({ misses, first, last }: Misses): string {
  const names = misses === 1 ? `of ${quoted(first)}` : `from ${quoted(first)} to ${quoted(last)}`;
  return `${misses} ${misses === 1 ? "miss" : "misses"} ${names}`;
}

export function describeTransfer(record: TransferRecord): string {
  const { direction, name, file, bytes, seconds, resends, outcome } = record;
  const who = formatEndpoint(record.client, record.port);
  const what = `${direction} ${quoted(name)}${file ? ` -> ${file}` : ""}${
    record.origin ? ` (${record.origin})` : ""
  }`;
  const figures = outcome === "refused"
    ? ""
    : ` ${bytes} bytes in ${seconds.toFixed(3)} s, ${
      formatRate(record.bytesPerSecond)
    }, ${resends} resends,`;
  const reason = record.cause ? `: ${describeReason(record)}` : "";
  const served = direction === "read" && ["fragile", "windowed"].includes(record.clientClass ?? "")
    ? `; class ${describeClass(record)}`
    : "";
  const after = record.after ? `; after ${describeMisses(record.after)}` : "";
  const mac = record.mac ? `; MAC ${record.mac}` : "";
  return `${who} ${what}:${figures} ${outcome}${reason}${after}${served}${mac}`;
}
