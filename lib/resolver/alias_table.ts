import { type Alias, aliasId, aliasKey, DEFAULT_SCOPE } from "../config/mod.ts";
import type { Client } from "./client.ts";

/** A download's claim on a one-time alias, which keeps other clients off it. */
export interface Hold {
  readonly alias: Alias;
  release(): void;
}

export class AliasTable {
  /** Told when the last hold on an alias goes. */
  onFreed: ((alias: Alias) => void) | undefined;
  #aliases = new Map<string, Alias>();
  /** Of all aliases, whatever their scope. Most requests are for none of them. */
  #names = new Set<string>();
  /** Outlives reloads, as the downloads do. */
  readonly #holders = new Map<string, { alias: Alias; holder: string; count: number }>();

  constructor(aliases: readonly Alias[]) {
    this.replace(aliases);
  }

  /** The aliases that are held, each with the address that holds it. */
  get holds(): { alias: Alias; holder: string }[] {
    return [...this.#holders.values()].map(({ alias, holder }) => ({ alias, holder }));
  }

  replace(aliases: readonly Alias[]): void {
    this.#aliases = new Map(aliases.map((alias) => [aliasId(alias), alias]));
    this.#names = new Set(aliases.map(({ name }) => aliasKey("", name)));
  }

  /** One-time aliases first; within each kind by MAC, by address, by profile, then the default. */
  find({ mac, address, profile }: Client, spellings: readonly string[]): Alias | undefined {
    if (this.#aliases.size === 0) return undefined;
    const names = spellings.filter((name) => this.#names.has(aliasKey("", name)));
    if (names.length === 0) return undefined;
    const scopes = [mac, address, profile, DEFAULT_SCOPE].filter((scope) => scope !== undefined);
    for (const once of [true, false]) {
      for (const scope of scopes) {
        for (const name of names) {
          const id = aliasId({ once, scope, name });
          const alias = this.#aliases.get(id);
          const holder = this.#holders.get(id)?.holder ?? address;
          // A machine that has started over with another lease is not kept off its own alias.
          if (alias && (holder === address || scope === mac)) return alias;
        }
      }
    }
  }

  hold(alias: Alias, address: string): Hold {
    const id = aliasId(alias);
    const holding = this.#holders.get(id) ?? { alias, holder: address, count: 0 };
    holding.count++;
    this.#holders.set(id, holding);
    let held = true;
    return {
      alias,
      release: () => {
        if (held && --holding.count === 0) {
          this.#holders.delete(id);
          this.onFreed?.(alias);
        }
        held = false;
      },
    };
  }

  /** Returns false if the alias is gone already, or has been given another target. */
  useUp(alias: Alias): boolean {
    const id = aliasId(alias);
    return this.#aliases.get(id)?.target === alias.target && this.#aliases.delete(id);
  }
}
