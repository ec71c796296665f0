import { longestMatch } from "../address/mod.ts";
import type { Policy, Settings } from "../config/mod.ts";

/** A client with the settings that apply to it. A transfer keeps these to its end. */
export interface Client {
  address: string;
  profile: string | undefined;
  settings: Settings;
}

/** The most specific profile applies; of two equals, the later one. */
export function identifyClient(policy: Policy, address: string): Client {
  let client: Client = { address, profile: undefined, settings: policy.settings };
  let longest = 0;
  for (const { name, match, settings } of policy.profiles) {
    const length = longestMatch(address, match);
    if (length < longest) continue;
    longest = length;
    client = { address, profile: name, settings };
  }
  return client;
}
