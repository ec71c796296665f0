// MAC addresses: one spelling for each, and vendors' prefixes.

const WITH_COLONS = /^[\da-f]{1,2}(:[\da-f]{1,2}){5}$/i;
const WITH_DASHES_OR_DOTS = /^([\da-f]{2}(-[\da-f]{2}){5}|[\da-f]{4}(\.[\da-f]{4}){2})$/i;
/** Whole groups, perhaps a part of one, and then a star, or one for each group that is left. */
const PREFIX =
  /^(([\da-f]{2}[:-]){1,5}[\da-f]?|[\da-f]{2}([:-][\da-f]{2}){1,4}|([\da-f]{4}\.){1,2}[\da-f]{0,3})\*([:.-]\*){0,4}$/i;

function inPairs(text: string): string {
  return text.toLowerCase().replace(/[^\da-f]/g, "").replace(/..(?=.)/g, "$&:");
}

/** In lower case with colons, from colons, dashes or Cisco's dots. Undefined for anything else. */
export function canonicalMac(text: string): string | undefined {
  if (WITH_DASHES_OR_DOTS.test(text)) return inPairs(text);
  // BSD's `arp` leaves out leading zeros.
  return WITH_COLONS.test(text) ? inPairs(text.replace(/\b\w\b/g, "0$&")) : undefined;
}

/** What the canonical MACs that it stands for start with: a whole one, or `52:54:00:*` less its star. */
export function parseMacPattern(text: string): string | undefined {
  return PREFIX.test(text) ? inPairs(text) : canonicalMac(text);
}

const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

export function macFromBytes(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => HEX[byte]).join(":");
}
