import { FROM_SOURCE } from "../../scripts/support/builds.ts";
import { Child, until } from "../../scripts/support/child.ts";
import { unpack } from "../../scripts/support/debian.ts";
import { PEER_LIBRARIES, stopFamily } from "../../scripts/support/peers.ts";
import { run } from "../../scripts/support/shell.ts";
import { Client } from "./client.ts";
import { BUILDS } from "./needs.ts";

export const STAND_IN = [...FROM_SOURCE, "in.tftpd"];

/** What Debian's server needs, for `testWith`. */
export const ORACLE_NEEDS = ["root", "iproute2", ...PEER_LIBRARIES];

export const real = async () => [`${(await unpack("tftpd-hpa")).root}/usr/sbin/in.tftpd`];

/** The command of Debian's in.tftpd and of both builds of ours, by name. */
export async function allServers() {
  const ours = Object.entries(BUILDS).map((
    [build, { program }],
  ) => [build, [...program, "in.tftpd"]]);
  return [["Debian", await real()], ...ours];
}

export function freePort() {
  const probe = Deno.listenDatagram({ transport: "udp", hostname: "::", port: 0 });
  probe.close();
  return probe.addr.port;
}

/** Runs `command(port)`, which binds that port of loopback, with clients for it. */
export async function listening(command) {
  const port = freePort();
  const child = new Child(command(port));
  const clients = [];
  await until(
    () => `port ${port}:\n${child.output}`,
    () => run(["ss", "-Huln", `sport = :${port}`]),
  );
  return Object.assign(child, {
    port,
    client: (from = "127.0.0.1") => clients[clients.push(new Client(port, from)) - 1],
    async [Symbol.asyncDispose]() {
      for (const client of clients) client.close();
      if (child.code === undefined) stopFamily(child.pid);
      await child.exited;
    },
  });
}

/** `in.tftpd`, real or ours, in the foreground. */
export const inTftpd = (program, ...args) =>
  listening((port) => [...program, "-L", "-a", `127.0.0.1:${port}`, ...args]);
