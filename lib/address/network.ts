import { addressBytes, isIpv6 } from "./mod.ts";

/** The same for addresses of one /20, or in IPv6 one /56: about what a site has behind one link. */
export function networkOf(address: string): string {
  if (isIpv6(address)) return addressBytes(address).slice(0, 7).join(":");
  const [first, second, third] = address.split(".");
  return `${first}.${second}.${Number(third) >> 4}`;
}
