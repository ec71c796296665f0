import { canonicalAddress } from "../address/mod.ts";
import { Refusal } from "../codec/mod.ts";
import type { Alias, Policy, Settings } from "../config/mod.ts";
import { describeReason } from "../observe/mod.ts";
import { AliasTable, identifyClient, Resolver } from "../resolver/mod.ts";
import type { Storage } from "../storage/mod.ts";

const NO_ALIASES = new AliasTable([]);

/** Why the target of an alias could not be served, if there is a reason. */
export async function targetProblem(
  storage: Storage,
  policy: Policy,
  { scope, name, target }: Alias,
): Promise<string | undefined> {
  const scoped: Settings = canonicalAddress(scope)
    ? identifyClient(policy, scope).settings
    : policy.profiles.find((profile) => profile.name === scope)?.settings ?? policy.settings;
  // The target alone is in question, not who asks for it or what stands in for it.
  const settings = { ...scoped, allowRead: [], stripPrefix: "", defaultFile: "" };
  const found = await new Resolver(storage, NO_ALIASES).forRead({
    address: scope,
    profile: undefined,
    settings,
  }, target);
  if (found instanceof Refusal) {
    return `Alias ${scope}/${name} cannot be served: ${describeReason(found)}`;
  }
  found.file.release();
}
