import { Child } from "../support/child.ts";
import type { Namespace } from "../support/namespace.ts";
import { TAP } from "./guest.ts";

/** A /24, in which the host is 1. */
export const GUESTS = "203.0.113";

export interface Offer {
  bootFile: string;
  server: string;
  /** The one address to hand out, if not any of fifty. */
  lease?: string;
}

export async function plugIn(host: Namespace): Promise<void> {
  await host.sh(
    `ip tuntap add ${TAP} mode tap`,
    `ip address add ${GUESTS}.1/24 dev ${TAP}`,
    `ip link set ${TAP} up`,
  );
}

export async function startDhcp(
  host: Namespace,
  { bootFile, server, lease }: Offer,
): Promise<Child> {
  const dhcp = new Child(host.inside([
    ...["dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--port=0"],
    ...["--leasefile-ro", "--no-ping", `--dhcp-boot=${bootFile},,${server}`],
    `--dhcp-range=${lease ?? `${GUESTS}.50`},${lease ?? `${GUESTS}.99`}`,
  ]));
  await dhcp.says(/IP range/);
  return dhcp;
}
