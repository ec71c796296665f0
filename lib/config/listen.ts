import { canonicalAddress } from "../address/mod.ts";
import type { ValueType } from "./value_types.ts";

/** As Linux allows them, but for what is surely a mistyped address. */
const INTERFACE_NAME = /^(?![\d.]+$)[^/:%[\]\P{ASCII}\p{Cc}]{1,15}$/u;

export function isInterfaceName(place: string): boolean {
  return INTERFACE_NAME.test(place);
}

/** Canonical addresses and interface names. The letter case of a name matters. */
export const places: ValueType<string[]> = {
  expected: "IP addresses or interface names, such as 192.0.2.1, 2001:db8::1, eth1",
  placeholder: "PLACES",
  parse(value: string): string[] | undefined {
    const words = value.replace(/[#;].*/s, "").match(/[^\s,"']+/g) ?? [];
    const found = words.map((word) => isInterfaceName(word) ? word : canonicalAddress(word));
    return found.every((place) => place !== undefined) ? found : undefined;
  },
};
