import { type ConfigSource, readConfig } from "../config/mod.ts";
import { accountOf } from "../daemon/systemd/obstacles.ts";
import { Unit } from "../daemon/systemd/unit.ts";
import { tryAccount } from "../platform/privileges.ts";
import { realPathIfAny } from "../system/real_path.ts";
import { parseCommandLine } from "./command_line.ts";
import { serversMeantBy, usesConfig } from "./running_server.ts";

export interface ServiceView {
  /** With the flags and the user that the server has from elsewhere than its config. */
  source: ConfigSource;
  /** Set if that server is the service. */
  unit?: Unit;
}

const SERVICE = "wvtftpd.service";

/** What the unit's command line says. One with variables in it is beyond us. */
function sourceOf(unit: Unit): ConfigSource {
  const args = unit.words("ExecStart").slice(1);
  try {
    return parseCommandLine(args.some((arg) => /[$%]/.test(arg)) ? [] : args).source;
  } catch {
    return parseCommandLine([]).source;
  }
}

/**
 * How the config that a command was given is served: by the server that runs with it now, or else
 * by the service. Whoever gives a base dir or a user of their own does not mean the service.
 */
export async function serviceView(given: ConfigSource): Promise<ServiceView> {
  if (given.flags.user !== undefined) return { source: given };
  const installed = Unit.read(SERVICE);
  const started = installed && sourceOf(installed);
  const flags = { ...started?.flags, ...given.flags };
  const { user, baseDir } = readConfig(given).settings;
  const [running] = (await serversMeantBy({ ...given, flags: { baseDir, ...given.flags } }))
    .filter((server) => usesConfig(server, given));
  const uid = running?.status.uid;

  const account = installed && accountOf(installed);
  const isService = started && realPathIfAny(started.path) === realPathIfAny(given.path) &&
    (uid === undefined ? given.flags.baseDir === undefined : !account || uid === account.uid);
  const name = user || (isService ? account : uid ? tryAccount(String(uid)) : undefined)?.name;
  const source = {
    ...given,
    flags: { ...name && { user: name }, ...isService ? flags : given.flags },
  };
  return { source, unit: isService ? installed : undefined };
}
