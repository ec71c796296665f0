import { localSender } from "../../platform/local_socket.ts";
import { tryLibc } from "../../platform/mod.ts";
import { printable } from "../../observe/mod.ts";

/** Tells systemd how things stand, as sd_notify(3) does. Does nothing unless it has asked. */
export function notifySystemd(state: { READY?: "1"; STATUS: string }): void {
  const libc = tryLibc();
  const path = libc?.getenv("NOTIFY_SOCKET");
  if (!libc || !path) return;
  const lines = Object.entries(state).map(([name, value]) => `${name}=${printable(value)}\n`);
  try {
    localSender(libc, path)(lines.join(""));
  } catch {
    // Whoever asked has gone, which is no reason to stop serving.
  }
}
