import { ErrorCode } from "../codec/mod.ts";
import type { Outcome } from "./transfer.ts";

/** Where the transfer stood when the client's ERROR came. */
export interface Standing {
  confirmed: boolean;
  couldBeProbe: boolean;
  sentAhead: boolean;
}

/** What GRUB, PXELINUX, Perl and UEFI say when their caller has read enough. */
const PARTINGS = ["closed", "No error, file close", "Premature close", "User aborted download"];
/** What Perl says to a block that is not the next. Its code is that of a probe. */
const COMPLAINT = "Protocol error";

/** What a client's ERROR means. */
export function outcomeOfError(
  { code, message }: { code: number; message: string },
  { confirmed, couldBeProbe, sentAhead }: Standing,
): Outcome {
  const cause = `the client sent error ${code}: ${message}`;
  // Apache Commons Net refuses replies from the port that it asked. Erlang and lwIP use the same
  // code for a block out of order, but by then they have accepted one.
  if (code === ErrorCode.unknownTransfer && !confirmed) {
    const cure = "Set Single Port = 0 in a profile for this client";
    return { result: "cancelled", cause, cure, fault: "port" };
  }
  const fault = sentAhead && !PARTINGS.includes(message) ? "streaming" : undefined;
  // UEFI asks for the size and stops; a Raspberry Pi stops after block 1.
  const polite = code === ErrorCode.other || code === ErrorCode.badOptions;
  const isProbe = polite && couldBeProbe && message !== COMPLAINT;
  return { result: isProbe ? "probe" : "cancelled", cause, fault };
}
