import { attempt, CACHE, exists, run } from "./shell.ts";

let updated = false;

/** Installing needs root, or `sudo` without a password. */
function asRoot(command: string[]): string[] {
  return [
    ...(Deno.uid() === 0 ? [] : ["sudo", "-n"]),
    "env",
    "DEBIAN_FRONTEND=noninteractive",
    ...command,
  ];
}

async function update(): Promise<void> {
  if (!updated) await run(asRoot(["apt-get", "update", "-qq"]));
  updated = true;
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
  await update();
  await run(asRoot(["apt-get", "install", "-y", "-qq", "--no-install-recommends", ...missing]));
}

/** Unpacks a package into the cache, so that it starts no service and conflicts with nothing. */
export async function unpack(name: string): Promise<{ root: string; version: string }> {
  const root = `${CACHE}/debian/${name}`;
  if (!exists(`${root}/version`)) {
    await update();
    await Deno.mkdir(root, { recursive: true });
    await run(["apt-get", "download", "-qq", name], { cwd: root });
    const archive = [...Deno.readDirSync(root)].find((entry) => entry.name.endsWith(".deb"))!.name;
    await run(["dpkg-deb", "--extract", archive, "."], { cwd: root });
    await Deno.writeTextFile(
      `${root}/version`,
      await run(["dpkg-deb", "--field", archive, "Version"], { cwd: root }),
    );
    await Deno.remove(`${root}/${archive}`);
  }
  return { root, version: (await Deno.readTextFile(`${root}/version`)).trim() };
}
