// deno task package [--binary FILE] [--output DIR]: a tarball, a .deb and their checksums.
import { parseArgs } from "@std/cli/parse-args";
import { resolve } from "@std/path";
import { VERSION } from "../lib/system/mod.ts";
import { compileWithBun, compileWithDeno, lacksBaseBinary } from "./support/builds.ts";
import { Scratch } from "./support/scratch.ts";
import { exists, fail, ROOT, run } from "./support/shell.ts";

/** Where each file goes, under /usr or /usr/local. */
const CONTENTS = {
  "share/man/man8/wvtftpd.8": "conf/wvtftpd.8",
  "share/wvtftpd/wvtftpd.conf": "conf/wvtftpd.conf",
  "share/wvtftpd/wvtftpd.init": "conf/wvtftpd.init",
  "share/doc/wvtftpd/README.md": "README.md",
  "lib/systemd/system/wvtftpd.service": "conf/wvtftpd.service",
};
const ELF_MACHINES: Record<number, string> = { 62: "amd64", 183: "arm64" };

async function build(output: string): Promise<string> {
  const result = await compileWithDeno(output);
  if (lacksBaseBinary(result)) {
    console.log("Cannot download denort for deno compile, so the package holds the Bun build.");
    await compileWithBun(output);
  } else if (result.code !== 0) throw new Error(result.stderr);
  return output;
}

function platformOf(binary: Uint8Array): { architecture: string; musl: boolean } {
  const start = new TextDecoder("latin1").decode(binary.subarray(0, 65536));
  const architecture = ELF_MACHINES[binary[18]];
  if (!start.startsWith("\x7fELF") || !architecture) {
    throw new Error("The binary is not one for Linux on amd64 or arm64.");
  }
  return { architecture, musl: start.includes("/ld-musl") };
}

async function makeTarball(stage: Scratch, path: string): Promise<void> {
  const unit = "deb/usr/lib/systemd/system/wvtftpd.service";
  const original = stage.text(unit);
  stage.write(unit, original.replace("/usr/sbin/", "/usr/local/sbin/"));
  await run([
    "tar",
    "--owner=0",
    "--group=0",
    "-czf",
    path,
    "-C",
    `${stage.path}/deb/usr`,
    "sbin",
    "share",
    "lib",
  ]);
  stage.write(unit, original);
}

async function makeDeb(stage: Scratch, path: string, architecture: string): Promise<void> {
  await run(["gzip", "-9n", `${stage.path}/deb/usr/share/man/man8/wvtftpd.8`]);
  const [kibibytes] = (await run(["du", "-sk", `${stage.path}/deb`])).split("\t");
  const control = {
    "Package": "wvtftpd",
    "Version": VERSION,
    "Architecture": architecture,
    "Maintainer": "The wvtftpd project",
    "Installed-Size": kibibytes,
    "Depends": "libc6, libgcc-s1, passwd",
    "Section": "net",
    "Priority": "optional",
    "Description": "TFTP server that sends blocks before they are asked for",
  };
  stage.write(
    "deb/DEBIAN/control",
    Object.entries(control).map(([key, value]) => `${key}: ${value}\n`).join(""),
  );
  for (const name of ["postinst", "prerm"]) {
    stage.write(`deb/DEBIAN/${name}`, Deno.readFileSync(`${ROOT}/conf/debian/${name}`), 0o755);
  }
  await run(["dpkg-deb", "--root-owner-group", "-Zgzip", "--build", `${stage.path}/deb`, path]);
}

async function makePackages(binaryPath: string | undefined, output: string): Promise<void> {
  using stage = new Scratch();
  const binary = Deno.readFileSync(binaryPath ?? await build(`${stage.path}/wvtftpd`));
  const { architecture, musl } = platformOf(binary);
  stage.write("deb/usr/sbin/wvtftpd", binary, 0o755);
  for (const [to, from] of Object.entries(CONTENTS)) {
    stage.write(`deb/usr/${to}`, Deno.readFileSync(`${ROOT}/${from}`));
  }
  Deno.mkdirSync(output, { recursive: true });
  await makeTarball(
    stage,
    `${output}/wvtftpd-${VERSION}-linux-${architecture}${musl ? "-musl" : ""}.tar.gz`,
  );
  if (!musl) await makeDeb(stage, `${output}/wvtftpd_${VERSION}_${architecture}.deb`, architecture);
  const packages = [...Deno.readDirSync(output)].map(({ name }) => name).filter((name) =>
    /^wvtftpd.*\.(deb|tar\.gz)$/.test(name)
  ).sort();
  Deno.writeTextFileSync(
    `${output}/SHA256SUMS`,
    await run(["sha256sum", ...packages], { cwd: output }),
  );
  console.log(`In ${output}: ${packages.join(" ")} SHA256SUMS`);
}

const flags = parseArgs(Deno.args, {
  string: ["binary", "output"],
  unknown: (arg) =>
    fail(`Unknown argument ${arg}. Usage: deno task package [--binary FILE] [--output DIR]`),
});
const binary = flags.binary as string | undefined;
if (binary !== undefined && !exists(binary)) fail(`There is no ${binary}. Build it first.`);
await makePackages(binary, resolve(String(flags.output ?? `${ROOT}/dist`))).catch((error: Error) =>
  fail(error.message)
);
