import { format as size } from "@std/fmt/bytes";
import {
  describeReason,
  formatRate,
  type PastRequest,
  printable,
  type Status,
  type TransferFacts,
} from "../observe/mod.ts";
import { describeClass } from "../observe/client_class.ts";
import { plural } from "../system/mod.ts";
import { table } from "./output.ts";

const BAR_WIDTH = 10;
/** What all columns but the name take up, at most. */
const OTHER_COLUMNS = 67;
const RECENT_ROWS_KEPT = 3;

function progress({ bytes, size: total }: TransferFacts): string {
  if (!total) return size(bytes);
  const done = Math.min(1, bytes / total);
  const bar = "#".repeat(Math.floor(done * BAR_WIDTH)).padEnd(BAR_WIDTH, ".");
  return `[${bar}] ${String(Math.floor(done * 100)).padStart(3)}%`;
}

function duration(seconds: number): string {
  const units: [string, number][] = [["d", 86400], ["h", 3600], ["min", 60]];
  const [unit, length] = units.find(([, length]) => seconds >= 2 * length) ?? ["s", 1];
  return `${Math.floor(seconds / length)} ${unit}`;
}

function whoOf({ client, mac }: TransferFacts): string {
  return mac ? `${client} ${mac}` : client;
}

/** A run of misses that a hit followed has one row. */
function outcomeOf({ outcome, folded }: PastRequest): string {
  return folded && folded.length > 1 ? `${folded.length} misses` : outcome;
}

function detailOf(request: PastRequest): string {
  const { folded, cause = "" } = request;
  if (!folded) return describeReason(request);
  return `${folded.length > 1 ? `the first was ${folded[0]}` : cause}; a hit followed`;
}

/** One line for each class and reason, with the clients that it holds for. */
function classesOf(transfers: TransferFacts[]): string[] {
  const groups = Map.groupBy(transfers.filter(({ clientClass }) => clientClass), describeClass);
  return [...groups].map(([served, { 0: first, length }]) =>
    `${first.client}${length > 1 ? ` and ${length - 1} more` : ""}: ${served}`
  );
}

/** The status as lines that fit the screen. In a pipe, both limits are Infinity. */
export function renderStatus(
  status: Status,
  { columns, rows }: { columns: number; rows: number },
): string[] {
  const { totals: { read, write }, transfers, recent } = status;
  const clientWidth = Math.max(6, ...transfers.map((transfer) => whoOf(transfer).length));
  const nameWidth = Math.max(12, columns - OTHER_COLUMNS - clientWidth);
  const nameOf = ({ direction, name }: TransferFacts, width: number): string =>
    `${direction === "read" ? "get" : "put"} ${
      name.length > width - 4 ? `…${name.slice(5 - width)}` : name
    }`;
  const lines = [
    ...table([[
      `wvtftpd ${status.version}, port ${status.port}, ${status.baseDir}, up ${
        duration(status.uptimeSeconds)
      }`,
    ]]),
    `${plural(read.transfers.ok, "download")} (${size(read.bytes)}), ${
      plural(write.transfers.ok, "upload")
    } (${size(write.bytes)})`,
    "",
    `Running: ${status.activeTransfers}`,
  ];
  const shown = transfers.slice(0, Math.max(1, rows - lines.length - 4 - RECENT_ROWS_KEPT));
  if (shown.length > 0) {
    lines.push(...table([
      ["CLIENT", "NAME", "PROGRESS", "LIMIT", "RATE", "RTT ms", "DEPTH", "RESENDS"],
      ...shown.map((transfer) => [
        whoOf(transfer),
        nameOf(transfer, nameWidth),
        progress(transfer),
        transfer.limitedBy ?? "-",
        formatRate(transfer.bytesPerSecond),
        (transfer.rttMs ?? 0).toFixed(1),
        String(transfer.depth ?? "-"),
        String(transfer.resends),
      ]),
    ]));
    lines.push(
      ...classesOf(shown).slice(0, Math.max(0, rows - lines.length - 2 - RECENT_ROWS_KEPT)),
    );
  }
  lines.push("", recent.length > 0 ? "Recent (UTC):" : "Recent: none");
  const heads = table(recent.map((record) => [
    record.time.slice(11, 19),
    whoOf(record),
    nameOf(record, Math.max(nameWidth, Math.floor(columns / 3))),
    outcomeOf(record),
  ]));
  const headWidth = Math.max(...heads.map((head) => head.length));
  recent.forEach((record, at) => {
    const detail = printable(detailOf(record)) ||
      `${size(record.bytes)}, ${formatRate(record.bytesPerSecond)}, ${
        plural(record.resends, "resend")
      }`;
    const line = `${heads[at].padEnd(headWidth)}  ${detail}`;
    lines.push(...(line.length > columns && record.cause ? [heads[at], `  ${detail}`] : [line]));
  });
  return lines.slice(0, rows).map(printable).map((line) =>
    line.length > columns ? `${line.slice(0, columns - 1)}…` : line
  );
}

/** One client's requests, oldest first, and then those that are still running. */
export function renderHistory(client: string, { activity, transfers }: Status): string[] {
  const label = ({ direction, name }: TransferFacts): string =>
    `${direction === "read" ? "get" : "put"} ${name}`;
  // A MAC may have had several addresses, and an address several MACs.
  const requests = (activity?.clients ?? []).toReversed().flatMap(({ requests }) => requests);
  const otherName = (facts: TransferFacts): string =>
    facts.client === client ? facts.mac ?? "" : facts.client;
  const rows = [
    ...requests.map((request) => [
      request.time.slice(0, 19).replace("T", " "),
      otherName(request),
      label(request),
      outcomeOf(request),
      detailOf(request) || `${size(request.bytes)}, ${formatRate(request.bytesPerSecond)}`,
      describeClass(request),
    ]),
    ...transfers.map((
      transfer,
    ) => [
      "now",
      otherName(transfer),
      label(transfer),
      "running",
      progress(transfer),
      describeClass(transfer),
    ]),
  ];
  if (rows.length === 0) return [`No recent request from ${client}`];
  const shown = rows.some(([, other]) => other) ? rows : rows.map((row) => row.toSpliced(1, 1));
  return [`Requests from ${client} (UTC):`, ...table(shown)];
}
