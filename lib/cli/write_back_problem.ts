import fs from "node:fs";
import process from "node:process";
import { dirname } from "@std/path";
import type { ConfigSource, Settings } from "../config/mod.ts";
import { NOTES_FOLDER } from "../config/used_aliases.ts";
import { findRunningServers } from "../daemon/mod.ts";
import { ownFolders } from "../daemon/systemd/hardening.ts";
import { mayWrite, tryAccount } from "../platform/privileges.ts";
import { usesConfig } from "./running_server.ts";
import { serviceView } from "./service_view.ts";

/** Why a used one-time alias of this config file would come back, if it would. */
export async function writeBackProblem(
  source: ConfigSource,
  { user }: Settings,
): Promise<string | undefined> {
  const { unit } = await serviceView(source);
  if (unit && ownFolders(unit).includes(NOTES_FOLDER)) return undefined;
  const running = (await findRunningServers()).find((server) => usesConfig(server, source));
  const uid = running?.status.uid ?? tryAccount(user)?.uid;
  const path = fs.realpathSync(source.path);
  const harm = "so the alias would come back after a restart. " +
    "Move the file to a folder of that user's, give it to that user, and leave a link to it.";
  if (uid !== undefined) {
    const account = tryAccount(String(uid)) ?? { uid, groups: [] };
    const may = (one: string): boolean => mayWrite(one, account);
    return (may(path) && may(dirname(path))) || may(NOTES_FOLDER)
      ? undefined
      : `the server's user (uid ${uid}) cannot change ${path}, ${harm}`;
  }
  const rootsAlone = process.getuid?.() === 0 && fs.statSync(path).uid === 0;
  return rootsAlone && !source.required
    ? `a server with --user cannot change ${path}, ${harm}`
    : undefined;
}
