import { pooledMap } from "@std/async/pool";
import { ErrorCode, Refusal } from "../codec/mod.ts";
import {
  aliasId,
  allSettings,
  type Config,
  formatProblem,
  hasOrigin,
  type Problem,
  readConfig,
} from "../config/mod.ts";
import { accessWarnings } from "../daemon/mod.ts";
import { obstacleBehind, obstaclesOf } from "../daemon/systemd/obstacles.ts";
import type { Unit } from "../daemon/systemd/unit.ts";
import { describeReason, printable } from "../observe/mod.ts";
import { plural, UserError } from "../system/mod.ts";
import { lookAtTargets, targetProblem } from "./alias_targets.ts";
import { expectOperands, type Invocation } from "./command_line.ts";
import { macNotes } from "./macs.ts";
import { notInEffect } from "./not_in_effect.ts";
import type { Offline } from "./offline_resolver.ts";
import { print, printJson } from "./output.ts";
import { serviceView } from "./service_view.ts";

const ALIASES_AT_ONCE = 256;
const REQUESTS_AT_ONCE = 8;
/** An origin that works says that this is missing. */
const PROBED_NAME = "wvtftpd-check";

/** Fails on errors; warnings alone leave the exit status 0. */
export async function check(invocation: Invocation): Promise<number> {
  expectOperands(invocation, invocation.operands);
  const { path } = invocation.source;
  const { source, unit } = await serviceView(invocation.source);
  const config = readConfig(source);
  const obstacles = unit ? obstaclesOf(unit, config, path) : [];
  const unapplied = (await notInEffect(config, source)).filter((reason) =>
    !obstacleBehind(reason, obstacles)
  );
  const problems = [
    ...config.problems,
    ...obstacles.map(({ spoils, message }): Problem => (
      { severity: spoils === "start" ? "error" : "warning", line: 0, message }
    )),
    ...unapplied.map((message) => warning(0, message)),
    // Last, as it becomes the server's user, who may not be the running server's.
    ...await servingProblems(config, unit),
  ].sort((a, b) => a.line - b.line);
  const errors = problems.filter(({ severity }) => severity === "error").length;
  const notes = macNotes(config);
  if (invocation.has("json")) {
    printJson({ file: path, ok: errors === 0, problems, ...notes.length > 0 && { notes } });
  } else {
    for (const { line, file, severity, message } of problems) {
      print(printable(formatProblem(path, { line, file, message: `${severity}: ${message}` })));
    }
    for (const note of notes) print(printable(`${path}: note: ${note}`));
    const counts = `${plural(errors, "error")}, ${plural(problems.length - errors, "warning")}`;
    print(printable(`${path}: ${problems.length === 0 ? "ok" : counts}`));
  }
  return errors === 0 ? 0 : 1;
}

function warning(line: number, message: string): Problem {
  return { severity: "warning", line, message };
}

async function servingProblems(config: Config, unit: Unit | undefined): Promise<Problem[]> {
  try {
    const offline = await lookAtTargets(config, unit);
    const unreachable = await originWarnings(offline, config);
    // Each alias would wait for that origin in vain.
    const aliases = unreachable.length > 0 ? [] : config.aliases;
    const atOnce = hasOrigin(config) ? REQUESTS_AT_ONCE : ALIASES_AT_ONCE;
    const broken = await Array.fromAsync(pooledMap(atOnce, aliases, async (alias) => {
      const message = await targetProblem(offline, config, alias);
      return message ? [warning(config.aliasLines.get(aliasId(alias))!, message)] : [];
    }));
    return [
      ...(await accessWarnings(offline.base, config)).map((text) =>
        warning(config.baseDirLine, text)
      ),
      ...unreachable.map((text) => warning(0, text)),
      ...broken.flat(),
    ];
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return [{ severity: "error", line: config.baseDirLine, message: error.message }];
  }
}

async function originWarnings({ resolver }: Offline, config: Config): Promise<string[]> {
  const byOrigin = new Map(allSettings(config).map((settings) => [settings.origin, settings]));
  byOrigin.delete("");
  const found = await Promise.all(
    [...byOrigin.values()].map((settings) =>
      resolver.fetch!(PROBED_NAME, { address: "", profile: undefined, settings })
    ),
  );
  return found.filter((one): one is Refusal =>
    one instanceof Refusal && one.code !== ErrorCode.notFound
  )
    .map((refusal) => `Origin does not work: ${describeReason(refusal)}`);
}
