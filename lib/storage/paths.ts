import { Buffer } from "node:buffer";
import fs from "node:fs";
import { join } from "@std/path";
import { bytesFromText, hasRawBytes } from "../codec/mod.ts";
import { errorCode } from "../system/mod.ts";

export const MAX_LINKS = 40;
/** The folder, beside an upload, that holds the versions it has replaced. */
export const VERSIONS = ".wvtftpd-versions";
const TEMPORARY = /(^|\/)\.wvtftpd-[0-9a-f-]{36}\.part\/*$/i;
/** FAT and SMB ignore letter case, and dots at the end of a name. */
const IN_VERSIONS = /\/\.wvtftpd-versions[. ]*(\/|$)/i;

/** A path as `node:fs` wants it. */
export function native(path: string): string | Buffer {
  return hasRawBytes(path) ? Buffer.from(bytesFromText(path)) : path;
}

export function isWithin(root: string, path: string): boolean {
  return root === "/" || path === root || (path[root.length] === "/" && path.startsWith(root));
}

export function temporaryIn(folder: string): string {
  return join(folder, `.wvtftpd-${crypto.randomUUID()}.part`);
}

export function isTemporary(path: string): boolean {
  return TEMPORARY.test(path);
}

/** Whether the file is the server's own, which no client may read or write. */
export function isPrivate(path: string): boolean {
  return isTemporary(path) || IN_VERSIONS.test(path);
}

/** The real path as it would be after `chroot`: `..` stops at `root`, and `/` in a link means it. */
export async function resolveUnder(
  root: string,
  path: string,
  end?: "may be missing",
): Promise<string> {
  const ahead = path.slice(root.length).split("/").reverse();
  let behind: string[] = [];
  for (let links = 0; ahead.length > 0;) {
    const part = ahead.pop()!;
    if (part === "..") behind.pop();
    if (part === "" || part === "." || part === "..") continue;
    const link = await fs.promises.readlink(native(join(root, ...behind, part))).catch((error) => {
      const code = errorCode(error);
      if (code !== "EINVAL" && !(code === "ENOENT" && end && ahead.length === 0)) throw error;
    });
    if (link === undefined) behind.push(part);
    else if (++links > MAX_LINKS) throw Object.assign(new Error("a loop"), { code: "ELOOP" });
    else {
      if (link.startsWith("/")) behind = [];
      ahead.push(...link.split("/").reverse());
    }
  }
  return join(root, ...behind);
}
