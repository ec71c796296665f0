import type { OriginTotals } from "../observe/mod.ts";
import { UserError } from "../system/mod.ts";
import { sumOf } from "./combined_status.ts";
import type { OriginLink, OriginLinkParts } from "./origin_link.ts";

/** One link for each cache folder that has been in use, as two would delete each other's files. */
export class OriginLinks {
  readonly #byFolder = new Map<string, OriginLink>();
  readonly #loaded = new Set<OriginLink>();

  async linkFor(parts: OriginLinkParts): Promise<OriginLink> {
    const link = new (await import("./origin_link.ts")).OriginLink(parts);
    if (!this.#byFolder.has(link.folder)) this.#byFolder.set(link.folder, link);
    return this.#byFolder.get(link.folder)!;
  }

  /** To be called as the server's user. */
  async load(link: OriginLink): Promise<void> {
    if (!this.#loaded.has(link)) await link.load();
    this.#loaded.add(link);
  }

  totals(current: OriginLink | undefined): OriginTotals | undefined {
    if (!current) return undefined;
    const all = [...this.#byFolder.values()].map((link) => link.totals);
    return { ...sumOf(all), cacheBytes: current.totals.cacheBytes };
  }
}

export function expectOutside(root: string, { folder }: OriginLink): void {
  if (!`${folder}/`.startsWith(`${root}/`)) return;
  throw new UserError(`Cannot serve ${root}: clients could read the origin's cache, ${folder}.`);
}
