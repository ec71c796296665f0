import type { Listing } from "./listing.ts";

/** Yields the names of the folders whose listings it needs, and returns a name. */
export type SpellingSearch = Generator<string, string | undefined, Listing | undefined>;

const MAX_DETOURS = 64;

/** Finds the name as it is spelled on disk, if some spelling differs only in letter case. */
export function* searchSpelling(name: string): SpellingSearch {
  const parts = name.split("/");
  // Depth first, as both `Boot/` and `boot/` may exist. Links could make the choices endless.
  const open: string[][] = [[]];
  for (let left = parts.length + MAX_DETOURS; left > 0 && open.length > 0; left--) {
    const found = open.pop()!;
    if (found.length === parts.length) return found.join("/");
    const part = parts[found.length];
    const spellings = (yield found.join("/"))?.spellingsOf(part) ?? [];
    const others = spellings.filter((entry) => entry !== part).sort();
    const matches = others.length < spellings.length ? [part, ...others] : others;
    open.push(...matches.reverse().map((match) => [...found, match]));
  }
}
