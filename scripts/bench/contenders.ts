import { VERSION } from "../../lib/system/mod.ts";
import { BUN_BINARY, compileWithBun, FROM_SOURCE } from "../support/builds.ts";
import { install, unpack, versionOf } from "../support/debian.ts";

export interface Contender {
  name: string;
  version: string;
  /** Undefined for a peer. */
  transport?: "portable" | "linux";
  takesUploads: boolean;
  /** Serves `root` on port 69 in the foreground. `flags` are for wvtftpd alone. */
  command(root: string, flags: string[]): string[];
}

function ours(name: string, program: string[], transport: "portable" | "linux"): Contender {
  return {
    name,
    version: VERSION,
    transport,
    takesUploads: true,
    command: (root, flags) => [
      ...program,
      ...["--config", `${root}/../empty.conf`, "--base-dir", root, "--transport", transport],
      ...flags,
    ],
  };
}

/** Fetches the peers and builds the Bun binary. */
export async function prepareContenders(): Promise<Contender[]> {
  await install(["iproute2", "tftp-hpa", "dnsmasq-base", "libwrap0", "libpcre2-8-0"]);
  // These two conflict, and each would start a service.
  const hpa = await unpack("tftpd-hpa");
  const atftpd = await unpack("atftpd");
  await compileWithBun(BUN_BINARY);
  return [
    ours("wvtftpd", FROM_SOURCE, "portable"),
    ours("wvtftpd linux", FROM_SOURCE, "linux"),
    ours("Bun build", [BUN_BINARY], "portable"),
    ours("Bun build linux", [BUN_BINARY], "linux"),
    {
      name: "tftpd-hpa",
      version: hpa.version,
      takesUploads: true,
      command: (root) => [
        `${hpa.root}/usr/sbin/in.tftpd`,
        ...["--foreground", "--ipv4", "--create", "--user", "root", "--secure", root],
      ],
    },
    {
      name: "atftpd",
      version: atftpd.version,
      takesUploads: true,
      command: (root) => [
        `${atftpd.root}/usr/sbin/atftpd`,
        ...["--daemon", "--no-fork", "--user", "root.root", "--maxthread", "2000", root],
      ],
    },
    {
      name: "dnsmasq",
      version: await versionOf("dnsmasq-base"),
      takesUploads: false,
      command: (root) => [
        ...["dnsmasq", "--keep-in-foreground", "--conf-file=/dev/null", "--port=0", "--pid-file="],
        ...["--user=root", "--enable-tftp", `--tftp-root=${root}`, "--tftp-max=2000"],
        "--log-facility=-",
      ],
    },
  ];
}
