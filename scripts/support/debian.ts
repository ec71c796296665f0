import { CACHE, exclusively, makeOnce } from "./cache.ts";
import { attempt, run } from "./shell.ts";

/** apt fails, rather than waits, while another copy of it has its lists. */
const APT_LOCK = `${CACHE}/apt.lock`;
const UPDATE = ["apt-get", "update", "-qq"];

/** Installing needs root, or `sudo` without a password. */
function asRoot(command: string[]): string[] {
  return [
    ...(Deno.uid() === 0 ? [] : ["sudo", "-n"]),
    "env",
    "DEBIAN_FRONTEND=noninteractive",
    ...command,
  ];
}

export async function isInstalled(name: string): Promise<boolean> {
  const { stdout } = await attempt([
    "dpkg-query",
    "--show",
    "--showformat=${db:Status-Status}",
    name,
  ]);
  return stdout === "installed";
}

export function versionOf(name: string): Promise<string> {
  return run(["dpkg-query", "--show", "--showformat=${Version}", name]);
}

/** Installs those that are missing. Throws where that cannot be done. */
export async function install(names: string[]): Promise<void> {
  const missing: string[] = [];
  for (const name of names) if (!await isInstalled(name)) missing.push(name);
  if (missing.length === 0) return;
  console.log(`Installing ${missing.join(" ")}`);
  await exclusively(APT_LOCK, async () => {
    await run(asRoot(UPDATE));
    await run(asRoot(["apt-get", "install", "-y", "-qq", "--no-install-recommends", ...missing]));
  });
}

/** Puts a package's file in `folder`. The lists are renewed only if they do not lead to it. */
export async function download(name: string, folder: string): Promise<void> {
  const command = ["apt-get", "download", "-qq", name];
  await exclusively(APT_LOCK, async () => {
    if ((await attempt(command, { cwd: folder })).code === 0) return;
    await run(asRoot(UPDATE));
    await run(command, { cwd: folder });
  });
}

/** Unpacks a package into the cache, so that it starts no service and conflicts with nothing. */
export async function unpack(name: string): Promise<{ root: string; version: string }> {
  const root = `${CACHE}/debian/${name}`;
  await makeOnce(root, async (cwd) => {
    await download(name, cwd);
    const [{ name: archive }] = Deno.readDirSync(cwd);
    await run(["dpkg-deb", "--extract", archive, "."], { cwd });
    const version = await run(["dpkg-deb", "--field", archive, "Version"], { cwd });
    await Deno.writeTextFile(`${cwd}/version`, version);
    await Deno.remove(`${cwd}/${archive}`);
  });
  return { root, version: (await Deno.readTextFile(`${root}/version`)).trim() };
}
