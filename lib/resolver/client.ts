import { isIpv6, longestMatch } from "../address/mod.ts";
import type { Policy, Profile, Settings } from "../config/mod.ts";

/** A client with the settings that apply to it. A transfer keeps these to its end. */
export interface Client {
  address: string;
  /** Canonical. Behind a router there is none. */
  mac?: string;
  profile: string | undefined;
  settings: Settings;
}

/** How specific a match is. A range ranks as its prefix length, and a vendor's prefix adds its own. */
const Rank = { vendor: 200, address: 300, mac: 400 } as const;

/** The most specific profile applies; of two equals, the later one. */
export function identifyClient(policy: Policy, address: string, mac?: string): Client {
  let best: Profile | undefined;
  let highest = 0;
  for (const profile of policy.profiles) {
    const rank = rankOf(profile, address, mac);
    if (rank < highest) continue;
    highest = rank;
    best = profile;
  }
  return { address, mac, profile: best?.name, settings: (best ?? policy).settings };
}

/** -1 if the profile does not match. */
function rankOf({ match, macs = [] }: Profile, address: string, mac: string | undefined): number {
  const bits = longestMatch(address, match);
  let rank = bits === (isIpv6(address) ? 128 : 32) ? Rank.address : bits;
  for (const start of macs) {
    if (start === mac) return Rank.mac;
    if (mac?.startsWith(start)) rank = Math.max(rank, Rank.vendor + start.length);
  }
  return rank;
}
