import { isIpv6, longestMatch } from "../address/mod.ts";
import { Deferral, ErrorCode, Refusal } from "../codec/mod.ts";
import type { HostList, HpaWays } from "../config/mod.ts";
import type { Client } from "./client.ts";

/** Why this client may not make such a request at all, if so. */
export function checkAccess(
  { address, settings }: Client,
  type: "read" | "write",
): Refusal | undefined {
  if (type === "write" && settings.readonly) {
    const cure = settings.hpa
      ? "Leave out --read-only and --max-upload 0"
      : settings.uploadsAwaitRestart
      ? "Run wvtftpd check to see why the edit that allows them is not in force"
      : "Set Readonly = 0 to allow them";
    return new Refusal(ErrorCode.accessViolation, "uploads are off", cure);
  }
  const [ranges, key] = type === "read"
    ? [settings.allowRead, "Allow Read"]
    : [settings.allowWrite, "Allow Write"];
  if (ranges.length > 0 && longestMatch(address, ranges) < 0) {
    return new Refusal(
      ErrorCode.accessViolation,
      `${address} is not in ${key}`,
      `Add it to ${key}`,
    );
  }
  return settings.hpa && checkHosts(address, settings.hpa);
}

function isListed(address: string, { ranges, except }: HostList): boolean {
  return longestMatch(address, ranges) >= 0 && !(except && isListed(address, except));
}

/** tftpd-hpa sends such a client nothing. */
function checkHosts(
  address: string,
  { hosts, closedBy, onlyFamily }: HpaWays,
): Refusal | undefined {
  if (closedBy) return new Deferral("nobody is served while a rule cannot be obeyed", closedBy);
  if (onlyFamily && isIpv6(address) !== (onlyFamily === 6)) {
    return new Deferral(`only IPv${onlyFamily} is served`, `Leave out -${onlyFamily}`);
  }
  const rule = hosts?.find((one) => isListed(address, one.hosts));
  if (rule?.allow !== false) return undefined;
  return new Deferral(`connection refused from ${address}`, `See ${rule.place}`);
}
