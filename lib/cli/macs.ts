// What commands can tell of MAC addresses. They read the kernel's tables, and send no packet.
import { canonicalMac } from "../address/mac.ts";
import { canonicalAddress, isIpv6, isLinkLocal } from "../address/mod.ts";
import { namesMacs } from "../config/match.ts";
import type { Policy } from "../config/mod.ts";
import { tryLibc } from "../platform/mod.ts";
import { type Client, identifyClient } from "../resolver/mod.ts";
import { UsageError } from "../system/mod.ts";
import { type MacTable, tryMacTable, type Whereabouts } from "../transport/linux/mac_table.ts";

const ONLY_ON_LINK =
  "A MAC address matches only on this host's own links: behind a router there is none";
const NO_TABLE = "The kernel's neighbour table cannot be read, so no MAC address matches";
/** Stands in for an address that is not known. Only a match for everyone holds it. */
export const NO_ADDRESS = "0.0.0.0";

function ask<T>(question: (table: MacTable) => T): T | undefined {
  try {
    const table = tryMacTable(tryLibc());
    return table && question(table);
  } catch {
    return undefined;
  }
}

/** By IP address. */
export function knownMacs(): Map<string, string> {
  return ask((table) => table.all()) ?? new Map();
}

/** The one spelling of `--client`. */
export function clientOf(text: string): string {
  const client = canonicalMac(text) ?? canonicalAddress(text);
  if (client) return client;
  throw new UsageError(`--client must be an IP address or a MAC address, not "${text}"`);
}

/** For `check`. */
export function macNotes(policy: Policy): string[] {
  if (!namesMacs(policy)) return [];
  return [ask((table) => table.all()) ? ONLY_ON_LINK : NO_TABLE];
}

/** The client that `--client` names as the server would see it now, and what to say of that. */
export function lookUpClient(
  policy: Policy,
  named: string,
): { client: Client; address: string | undefined; notes: string[] } {
  if (canonicalMac(named)) return lookUpMac(policy, named);
  const found = ask((table): Whereabouts => {
    // It comes without its link here.
    const mac = isLinkLocal(named) ? table.all().get(named) : undefined;
    return mac ? { is: "known", mac } : table.find({ address: named });
  });
  const mac = found?.is === "known" ? found.mac : undefined;
  const notes = mac || namesMacs(policy) ? [describe(named, found)] : [];
  return { client: identifyClient(policy, named, mac), address: named, notes };
}

function lookUpMac(policy: Policy, mac: string): ReturnType<typeof lookUpClient> {
  const all = [...knownMacs()].filter(([address, its]) => its === mac && !isLinkLocal(address))
    .map(([address]) => address);
  const ipv4 = all.filter((address) => !isIpv6(address));
  const addresses = ipv4.length > 0 ? ipv4 : all;
  if (addresses.length === 1) {
    const [address] = addresses;
    const notes = [`The kernel last saw it at ${address}`];
    return { client: identifyClient(policy, address, mac), address, notes };
  }
  const client = identifyClient(policy, NO_ADDRESS, mac);
  const seen = addresses.length > 0
    ? `has seen it at ${addresses.join(" and ")}`
    : "has not seen it";
  return {
    client: { ...client, settings: { ...client.settings, allowRead: [], allowWrite: [] } },
    address: undefined,
    notes: [
      `The kernel ${seen}, so what goes by IP address is left out`,
      ...addresses.length > 0 ? [] : [ONLY_ON_LINK],
    ],
  };
}

function describe(address: string, found: Whereabouts | undefined): string {
  const none = "so it has no MAC address, and nothing that goes by one applies";
  switch (found?.is) {
    case "known":
      return `Its MAC address is ${found.mac}`;
    case "routed":
      return `${address} is behind the router ${found.router}, ${none}`;
    case "unresolved":
      return "The kernel has no MAC address for it now. The server would ask for it; give it as --client to see what it changes";
    case "elsewhere":
      return `${address} is on none of this host's Ethernet links, ${none}, as behind a router`;
    default:
      return NO_TABLE;
  }
}
