import process from "node:process";
import { dirname } from "@std/path";
import { canonicalAddress } from "../address/mod.ts";
import { Refusal } from "../codec/mod.ts";
import { type Alias, hasOrigin, type Policy } from "../config/mod.ts";
import { findTree } from "../daemon/mod.ts";
import { barrierAt, cureOf, isWithin, type Use } from "../daemon/systemd/hardening.ts";
import { accountOf } from "../daemon/systemd/obstacles.ts";
import type { Unit } from "../daemon/systemd/unit.ts";
import { diskAbilities, dropPrivileges, findAccount, tryLibc } from "../platform/mod.ts";
import { AliasTable, type Files, Resolver } from "../resolver/mod.ts";
import { BaseDir, Storage, type UploadPlace } from "../storage/mod.ts";
import { denied } from "../storage/refusals.ts";
import { realPathIfAny } from "../system/real_path.ts";

/** A file of the base dir or of the origin. */
export interface Seen {
  path: string;
  size: number | undefined;
  release?(): void;
}

export interface Offline {
  base: BaseDir;
  resolver: Resolver<Seen, UploadPlace>;
}

const NOT_GIVEN = "If the server was started with flags, give the same --base-dir and --user here.";

/**
 * The server's own view, for commands that look without serving. Root becomes the server's user for
 * good, so that it is refused what the server would be.
 */
export async function lookAsServer(
  policy: Policy,
  aliases: readonly Alias[] = [],
  unit?: Unit,
): Promise<Offline> {
  const { settings } = policy;
  const { roots, reach } = findTree(
    settings,
    settings.given.includes("baseDir") ? undefined : NOT_GIVEN,
  );
  const base = new BaseDir(roots, diskAbilities(tryLibc()), reach);
  const storage = new Storage(base);
  const resolver = new Resolver<Seen, UploadPlace>(
    unit ? hardened(storage, unit) : storage,
    new AliasTable(aliases),
  );
  await resolver.useMap(policy.map);
  if (hasOrigin(policy)) {
    const { probeOrigin } = await import("../origin/mod.ts");
    resolver.fetch = (name, { address, mac, settings }, trace) =>
      probeOrigin({
        setting: settings.origin,
        name,
        address: canonicalAddress(address),
        mac,
        trace,
      });
  }
  if (settings.user !== "" && process.getuid?.() === 0) {
    const wanted = findAccount(settings.user);
    const given = unit && accountOf(unit);
    dropPrivileges(given?.uid === wanted.uid ? given : wanted, false);
  }
  return { base, resolver };
}

/** The disk as the unit shows it to the service. */
function hardened(storage: Storage, unit: Unit): Files<Seen, UploadPlace> {
  function barred(path: string, use: Use): Refusal | undefined {
    const real = realPathIfAny(path);
    if (!barrierAt(unit, real, use)) return undefined;
    const root = storage.roots.find((one) => isWithin(real, one) && barrierAt(unit, one, use));
    const { effect, lines } = barrierAt(unit, root ?? dirname(real), use) ??
      barrierAt(unit, real, use)!;
    return denied(`${unit.name} ${effect}`, cureOf(unit, lines));
  }
  return {
    roots: storage.roots,
    canName: (name) => storage.canName(name),
    async open(name, settings): Promise<Seen | Refusal> {
      const file = await storage.open(name, settings);
      if (file instanceof Refusal) return file;
      const refusal = barred(file.path, "read");
      if (refusal) file.release();
      return refusal ?? file;
    },
    async place(...args): Promise<UploadPlace | Refusal> {
      const place = await storage.place(...args);
      return place instanceof Refusal ? place : barred(place.path, "write") ?? place;
    },
  };
}
