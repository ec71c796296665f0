/** IP addresses: one spelling for each, and ranges of them. */
import ipaddr from "ipaddr.js";

/** An address with a prefix length, as plain data so that it can cross to the serving thread. */
export interface Range {
  bytes: number[];
  bits: number;
}

const MAPPED_PREFIX_BITS = 96;
const PLAIN_IPV4 = /^((25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(\.(?!$)|$)){4}$/;

function parse(text: string): ipaddr.IPv4 | ipaddr.IPv6 | undefined {
  if (ipaddr.IPv4.isValidFourPartDecimal(text)) return ipaddr.IPv4.parse(text);
  const bare = text.replace(/^\[(.*)\]$/, "$1").replace(/%.*/, "");
  return bare.includes(":") && ipaddr.IPv6.isValid(bare) ? ipaddr.process(bare) : undefined;
}

/** Dotted for IPv4, mapped or not; RFC 5952 without a zone for IPv6; undefined for anything else. */
export function canonicalAddress(text: string): string | undefined {
  // Each request asks, and the parser is slow.
  if (PLAIN_IPV4.test(text)) return text;
  const address = parse(text);
  return address instanceof ipaddr.IPv6 ? address.toRFC5952String() : address?.toString();
}

export function addressFromBytes(bytes: Uint8Array): string {
  return bytes.length === 4
    ? bytes.join(".")
    : canonicalAddress(ipaddr.fromByteArray([...bytes]).toString())!;
}

/** Four or sixteen bytes. The address must be valid. */
export function addressBytes(address: string): number[] {
  return PLAIN_IPV4.test(address) ? address.split(".").map(Number) : parse(address)!.toByteArray();
}

export function parseRange(text: string): Range | undefined {
  const [, host, length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const bytes = parse(host ?? "")?.toByteArray();
  if (!bytes) return undefined;
  const mapped = bytes.length === 4 && host.includes(":");
  const bits = length === undefined
    ? bytes.length * 8
    : Number(length) - (mapped ? MAPPED_PREFIX_BITS : 0);
  return bits >= 0 && bits <= bytes.length * 8 ? { bytes, bits } : undefined;
}

/** The prefix length of the narrowest range that holds the address, or -1 if none does. */
export function longestMatch(address: string, ranges: readonly Range[]): number {
  if (ranges.length === 0) return -1;
  const client = addressBytes(address);
  let longest = -1;
  for (const range of ranges) {
    if (range.bits > longest && holds(range, client)) longest = range.bits;
  }
  return longest;
}

function holds({ bytes, bits }: Range, address: number[]): boolean {
  return bytes.length === address.length &&
    bytes.every((byte, at) =>
      (byte ^ address[at]) >> Math.min(8, Math.max(0, 8 * at + 8 - bits)) === 0
    );
}

export function broadcastAddress(ipv4Cidr: string): string {
  return ipaddr.IPv4.broadcastAddressFromCIDR(ipv4Cidr).toString();
}

export function isIpv6(address: string): boolean {
  return address.includes(":");
}

export function isLoopback(address: string): boolean {
  return address.startsWith("127.") || address === "::1";
}

export function isLinkLocal(address: string): boolean {
  return /^fe[89ab].:/.test(address);
}

export function formatEndpoint(address: string, port: number): string {
  return isIpv6(address) ? `[${address}]:${port}` : `${address}:${port}`;
}
