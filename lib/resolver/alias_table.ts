import { type Alias, aliasId, DEFAULT_SCOPE } from "../config/mod.ts";
import type { Client } from "./client.ts";

/** A download's claim on a one-time alias, which keeps other clients off it. */
export interface Hold {
  readonly alias: Alias;
  release(): void;
}

export class AliasTable {
  #aliases = new Map<string, Alias>();
  /** Outlives reloads, as the downloads do. */
  readonly #holders = new Map<string, { address: string; count: number }>();

  constructor(aliases: readonly Alias[]) {
    this.replace(aliases);
  }

  replace(aliases: readonly Alias[]): void {
    this.#aliases = new Map(aliases.map((alias) => [aliasId(alias), alias]));
  }

  /** One-time aliases first; within each kind the client's, its profile's, then the default. */
  find(client: Client, spellings: readonly string[]): Alias | undefined {
    if (this.#aliases.size === 0) return undefined;
    const scopes = [client.address, ...(client.profile ? [client.profile] : []), DEFAULT_SCOPE];
    for (const once of [true, false]) {
      for (const scope of scopes) {
        for (const name of spellings) {
          const id = aliasId({ once, scope, name });
          const alias = this.#aliases.get(id);
          const holder = this.#holders.get(id)?.address ?? client.address;
          if (alias && holder === client.address) return alias;
        }
      }
    }
  }

  hold(alias: Alias, address: string): Hold {
    const id = aliasId(alias);
    const holder = this.#holders.get(id) ?? { address, count: 0 };
    holder.count++;
    this.#holders.set(id, holder);
    let held = true;
    return {
      alias,
      release: () => {
        if (held && --holder.count === 0) this.#holders.delete(id);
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
