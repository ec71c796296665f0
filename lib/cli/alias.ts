import fs from "node:fs";
import { canonicalClient } from "../config/meaning.ts";
import {
  type Alias,
  aliasId,
  canonicalScope,
  type Config,
  DEFAULT_SCOPE,
  type Edit,
  loadConfig,
  updateConfigFile,
  withAlias,
  withoutAliases,
} from "../config/mod.ts";
import { forgetUse, notedAliases } from "../config/used_aliases.ts";
import { printable } from "../observe/mod.ts";
import { tidy, unrooted } from "../resolver/mod.ts";
import { describeError, UsageError, UserError } from "../system/mod.ts";
import { lookAtTargets, targetProblem } from "./alias_targets.ts";
import { expectOperands, type Invocation } from "./command_line.ts";
import { writeBackProblem } from "./write_back_problem.ts";
import { print, printError, printJson, table } from "./output.ts";
import { serviceView } from "./service_view.ts";

export async function alias(invocation: Invocation): Promise<number> {
  const [action, ...operands] = invocation.operands;
  if (action === "add") {
    await add(invocation, expectOperands(invocation, operands, "NAME", "TARGET"));
  } else if (action === "remove") {
    await remove(invocation, expectOperands(invocation, operands, "NAME"));
  } else if (action === "list") list(invocation, operands);
  else throw new UsageError("Say add, remove or list. See wvtftpd alias --help.");
  return 0;
}

function scopeOf({ client }: Invocation, config: Config): string {
  const scope = canonicalScope(client ?? DEFAULT_SCOPE);
  const known = scope === DEFAULT_SCOPE || canonicalClient(scope) ||
    config.profiles.some(({ name }) => name === scope);
  if (known) return scope;
  throw new UsageError(
    `--client must be an IP address, a MAC address or the name of a profile, not "${client}"`,
  );
}

function label({ once, scope, name }: Omit<Alias, "target">): string {
  return `${once ? "one-time alias" : "alias"} ${scope}/${name}`;
}

async function edit(
  { source: { path, required } }: Invocation,
  changed: Alias,
  change: Edit,
): Promise<void> {
  try {
    if (!required) fs.closeSync(fs.openSync(path, "a", 0o644));
    await updateConfigFile(path, change);
    forgetUse(path, changed);
  } catch (error) {
    throw new UserError(
      `Cannot change ${path}: ${describeError(error)}. It and its folder must be writable.`,
    );
  }
}

function report(invocation: Invocation, verb: string, changed: Alias): void {
  if (invocation.has("json")) printJson(changed);
  else print(printable(`${verb} ${label(changed)} -> ${changed.target}`));
}

async function add(invocation: Invocation, [asked, target]: string[]): Promise<void> {
  const name = unrooted(tidy(asked));
  if (name === "" || target === "" || /\p{Cc}/u.test(name + target)) {
    throw new UsageError("NAME and TARGET must not be empty or hold control characters.");
  }
  const { source, unit } = await serviceView(invocation.source);
  const config = loadConfig(source);
  const added = { once: invocation.has("once"), scope: scopeOf(invocation, config), name, target };
  await edit(invocation, added, (bytes) => withAlias(bytes, added));
  report(invocation, "Added", added);
  const undone = added.once && await writeBackProblem(invocation.source, config.settings);
  if (undone) printError(printable(`Warning: ${undone}`));
  const problem = await lookAtTargets(config, unit).then((offline) =>
    targetProblem(offline, config, added)
  ).catch(describeError);
  if (problem) printError(printable(`Warning: ${problem}`));
}

async function remove(invocation: Invocation, [name]: string[]): Promise<void> {
  const config = loadConfig(invocation.source);
  const wanted = {
    once: invocation.has("once"),
    scope: canonicalScope(invocation.client ?? DEFAULT_SCOPE),
    name,
  };
  const found = [...config.aliases, ...notedAliases(invocation.source.path)].find((candidate) =>
    aliasId(candidate) === aliasId(wanted)
  );
  if (!found) {
    throw new UserError(
      `There is no ${label(wanted)}. See wvtftpd alias list, and mind --client and --once.`,
    );
  }
  await edit(invocation, found, (bytes) => withoutAliases(bytes, [found]));
  report(invocation, "Removed", found);
}

function list(invocation: Invocation, operands: string[]): void {
  expectOperands(invocation, operands);
  const config = loadConfig(invocation.source);
  const scope = invocation.client === undefined ? undefined : scopeOf(invocation, config);
  const aliases = config.aliases.filter((found) =>
    (found.once || !invocation.has("once")) && found.scope === (scope ?? found.scope)
  );
  if (invocation.has("json")) return printJson(aliases);
  if (aliases.length === 0) return print("No aliases");
  const rows = aliases.map((
    found,
  ) => [found.scope, found.name, found.target, found.once ? "once" : "always"]);
  print(table([["CLIENT", "NAME", "TARGET", "USE"], ...rows]).join("\n"));
}
