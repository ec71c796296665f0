import { canonicalMac, parseMacPattern } from "../address/mac.ts";
import { parseRange, type Range } from "../address/mod.ts";
import type { Policy, Profile } from "./config.ts";
import { listOf, type ValueType } from "./value_types.ts";

const items: ValueType<(Range | string)[]> = listOf(
  "addresses, CIDR ranges, MAC addresses or vendors' prefixes, such as 192.0.2.7, 10.0.0.0/8, 52:54:00:*",
  "CLIENTS",
  (item) => parseMacPattern(item) ?? parseRange(item),
);

/** A profile's `Match`. */
export const match: ValueType<Pick<Profile, "match" | "macs">> = {
  ...items,
  parse(text: string): Pick<Profile, "match" | "macs"> | undefined {
    const all = items.parse(text);
    return all && {
      match: all.filter((item) => typeof item !== "string"),
      macs: all.filter((item) => typeof item === "string"),
    };
  },
};

/** Whether any alias or profile goes by MAC address. */
export function namesMacs({ profiles, aliases }: Policy): boolean {
  return profiles.some(({ macs }) => macs?.length) ||
    aliases.some(({ scope }) => canonicalMac(scope));
}
