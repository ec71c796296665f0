import { findRunningServers, unappliedEdits } from "../daemon/status_socket.ts";
import { adviceFor } from "../daemon/systemd/own_unit.ts";
import { describeError, UsageError, UserError } from "../system/mod.ts";

/** Has the server of this process id read its config, and fails unless all of it is then in force. */
export async function reloadService([pid]: string[]): Promise<number> {
  if (!/^\d+$/.test(pid ?? "")) throw new UsageError("Give the server's process id.");
  const server = (await findRunningServers()).find(({ status }) => status.pid === Number(pid));
  if (!server) throw new UserError(`Cannot reload: no server answers as process ${pid}.`);
  const reasons = await unappliedEdits(server).catch((error: unknown) => [describeError(error)]);
  if (reasons.length === 0) return 0;
  const advice = await adviceFor({ path: server.status.config, required: false, flags: {} });
  const cured = reasons.map((reason) => advice?.withCure(reason) ?? reason);
  throw new UserError(`Cannot reload: ${cured.join("; ")}`);
}
