import { canonicalMac } from "../address/mac.ts";
import { canonicalAddress } from "../address/mod.ts";
import { Refusal } from "../codec/mod.ts";
import type { Alias, Policy, Settings } from "../config/mod.ts";
import type { Unit } from "../daemon/systemd/unit.ts";
import { describeReason } from "../observe/mod.ts";
import { identifyClient } from "../resolver/mod.ts";
import { NearNames } from "../storage/reading/near_names.ts";
import { NO_ADDRESS } from "./macs.ts";
import { lookAsServer, type Offline } from "./offline_resolver.ts";

/** A target is not mapped, and leads to no further alias. */
export function lookAtTargets(policy: Policy, unit?: Unit): Promise<Offline> {
  return lookAsServer({ ...policy, map: [] }, [], unit);
}

/** Why the target of an alias could not be served, if there is a reason. */
export async function targetProblem(
  { base, resolver }: Offline,
  policy: Policy,
  { scope, name, target }: Alias,
): Promise<string | undefined> {
  const mac = canonicalMac(scope);
  const scoped: Settings = mac || canonicalAddress(scope)
    ? identifyClient(policy, mac ? NO_ADDRESS : scope, mac).settings
    : policy.profiles.find((profile) => profile.name === scope)?.settings ?? policy.settings;
  // The target alone is in question, not who asks for it or what stands in for it.
  const settings = { ...scoped, allowRead: [], stripPrefix: "", defaultFile: "" };
  const found = await resolver.forRead(
    { address: scope, mac, profile: undefined, settings },
    target,
  );
  if (!(found instanceof Refusal)) return void found.file.release?.();
  const cure = (await new NearNames(base).cureFor(found, "case"))?.replace(
    "add an alias",
    "correct the alias",
  );
  return `Alias ${scope}/${name} cannot be served: ${describeReason({ ...found, cure })}`;
}
