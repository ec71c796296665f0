import { format } from "@std/fmt/bytes";
import { formatEndpoint } from "../address/mod.ts";
import { type Limit, RESULTS } from "../scheduler/transfer.ts";
import { type ClientClass, describeClass } from "./client_class.ts";

export const OUTCOMES = [...RESULTS, "refused"] as const;

/** What is known of a transfer at any time. These are JSON field names, which must not change. */
export interface TransferFacts {
  client: string;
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
}

/** A finished or refused transfer. */
export interface TransferRecord extends TransferFacts {
  outcome: typeof OUTCOMES[number];
  cause?: string;
  cure?: string;
}

export function formatRate(bytesPerSecond: number): string {
  return `${format(bytesPerSecond)}/s`;
}

export function describeReason({ cause, cure }: Pick<TransferRecord, "cause" | "cure">): string {
  return [cause, cure].filter((part) => part !== undefined).join(". ");
}

export function describeTransfer(record: TransferRecord): string {
  const { direction, name, file, bytes, seconds, resends, outcome } = record;
  const who = formatEndpoint(record.client, record.port);
  const what = `${direction} "${name.replaceAll('"', '\\"')}"${file ? ` -> ${file}` : ""}${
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
  return `${who} ${what}:${figures} ${outcome}${reason}${served}`;
}
