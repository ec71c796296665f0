import { VERSION } from "../../lib/system/mod.ts";
import type { Scratch } from "../support/scratch.ts";
import { exists, ROOT, run } from "../support/shell.ts";

/** By their path in the package. A file is given a run bit if it starts as a program does. */
export type Contents = Record<string, string | Uint8Array>;

export const conf = (name: string): string => Deno.readTextFileSync(`${ROOT}/conf/${name}`);

/** What goes under /usr or /usr/local. */
export function commonContents(binary: Uint8Array, prefix: string): Contents {
  return {
    "sbin/wvtftpd": binary,
    "share/man/man8/wvtftpd.8": conf("wvtftpd.8"),
    "share/wvtftpd/wvtftpd.conf": conf("wvtftpd.conf"),
    "share/doc/wvtftpd/README.md": Deno.readTextFileSync(`${ROOT}/README.md`),
    "lib/systemd/system/wvtftpd.service": conf("wvtftpd.service").replaceAll(
      "/usr/sbin/",
      `${prefix}/sbin/`,
    ),
    "lib/systemd/system/wvtftpd.socket": conf("wvtftpd.socket"),
  };
}

export function stageAll(stage: Scratch, folder: string, contents: Contents): void {
  for (const [path, body] of Object.entries(contents)) {
    const runs = typeof body !== "string" || body.startsWith("#!");
    stage.write(`${folder}/${path}`, body, runs ? 0o755 : 0o644);
  }
}

/** Our statement, and the notice of each library in the binary. */
export async function copyright(): Promise<string> {
  const { modules, npmPackages } = JSON.parse(
    await run([Deno.execPath(), "info", "--json", "main.ts"], { cwd: ROOT }),
  );
  const used = new Set<string>(
    modules.flatMap(({ npmPackage }: { npmPackage?: string }) => npmPackage ?? []),
  );
  const notices = [...used].sort().flatMap((name) => {
    const path = `${npmPackages[name].localPath}/LICENSE`;
    return exists(path) ? [`== ${name}\n\n${Deno.readTextFileSync(path).trim()}\n`] : [];
  });
  return [conf("debian/copyright"), ...notices].join("\n");
}

export function changelog(name: string, maintainer: string): string {
  const date = new Date().toUTCString().replace("GMT", "+0000");
  return `${name} (${VERSION}) unstable; urgency=medium\n\n  * See the git history.\n\n -- ${maintainer}  ${date}\n`;
}
