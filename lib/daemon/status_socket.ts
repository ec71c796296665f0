// The status for `wvtftpd status`: a socket for each server, in a folder private to its user.
import fs from "node:fs";
import { join } from "@std/path";
import type { Query, Status } from "../observe/mod.ts";
import { type Account, fetchFromSocket, serveHttpOnSocket } from "../platform/mod.ts";
import { describeError, errorCode } from "../system/mod.ts";
import { makePrivateFolder } from "./private_folder.ts";
import { statusHandler } from "./status_server.ts";

/** Tells one server on a host from another. */
export interface Identity {
  pid: number;
  uid: number | undefined;
  config: string;
}

export interface RunningServer {
  socket: string;
  status: Status & Identity;
}

/** The first is the service's, whose /tmp is its own. */
const PLACES = ["/run/wvtftpd", "/run", "/tmp"];
const PURPOSE = "status";
const TIMEOUT = 3000;
const RELOAD_PATH = "/reload";
const RELOAD_TIMEOUT = 20_000;

export interface LocalStatusParts {
  identity: Identity;
  status(query?: Query): Promise<Status>;
  reload(): Promise<string[]>;
  warn(message: string): void;
}

export function makeStatusFolder(account: Account | undefined): string | undefined {
  return makePrivateFolder(PURPOSE, PLACES, account);
}

/** Returns the function that removes the socket again. A failure is only a warning. */
export function serveLocalStatus(
  folder: string | undefined,
  { identity, status, reload, warn }: LocalStatusParts,
): () => void {
  try {
    if (folder === undefined) throw new Error(`none of ${PLACES.join(", ")} can be written`);
    for (const socket of socketsIn(folder)) removeIfDead(socket);
    const socket = join(folder, `${identity.pid}-${crypto.randomUUID().slice(0, 8)}.sock`);
    const answer = statusHandler(async (query) => ({ ...await status(query), ...identity }));
    serveHttpOnSocket(
      socket,
      async (request) =>
        request.url.endsWith(RELOAD_PATH) ? Response.json(await reload()) : await answer(request),
    );
    return () => fs.rmSync(socket, { force: true });
  } catch (error) {
    warn(`wvtftpd status will need the Status setting: ${describeError(error)}`);
    return () => {};
  }
}

/** Those that this user may ask. */
export async function findRunningServers(): Promise<RunningServer[]> {
  const folders = PLACES.flatMap((place) =>
    namesIn(place).filter((name) => name.startsWith(`wvtftpd-${PURPOSE}-`))
      .map((name) => join(place, name))
  );
  const found = await Promise.all(
    folders.flatMap(socketsIn).map(async (socket) => {
      const status = await askSocket(socket, "/activity.json?client=-").then((answer) =>
        answer.json()
      )
        .catch(() => undefined);
      return Array.isArray(status?.transfers) ? [{ socket, status }] : [];
    }),
  );
  return found.flat().sort((a, b) => a.status.port - b.status.port);
}

export function askSocket(socket: string, path: string): Promise<Response> {
  return fetchFromSocket(socket, path, AbortSignal.timeout(TIMEOUT));
}

/** Has the server read its config now. Gives the reasons why that is then not wholly in force. */
export async function unappliedEdits({ socket }: RunningServer): Promise<string[]> {
  const answer = await fetchFromSocket(socket, RELOAD_PATH, AbortSignal.timeout(RELOAD_TIMEOUT));
  if (answer.ok) return await answer.json();
  await answer.body?.cancel();
  return ["The running server is an older version, which needs a restart"];
}

function namesIn(folder: string): string[] {
  try {
    return fs.readdirSync(folder);
  } catch {
    return [];
  }
}

function socketsIn(folder: string): string[] {
  return namesIn(folder).filter((name) => name.endsWith(".sock")).map((name) => join(folder, name));
}

/** A server that was killed leaves its socket. */
function removeIfDead(socket: string): void {
  askSocket(socket, "/healthz").then((answer) => answer.body?.cancel(), (error: Error) => {
    const words = `${errorCode(error)} ${error.message} ${error.cause}`;
    if (/refused|FailedToOpenSocket/i.test(words)) return fs.promises.unlink(socket);
  }).catch(() => {});
}
