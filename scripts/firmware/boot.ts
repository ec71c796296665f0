import type { TransferRecord } from "../../lib/observe/mod.ts";
import { FROM_SOURCE } from "../support/builds.ts";
import { Child } from "../support/child.ts";
import { FAR_END, layLink, type LinkShape, NEAR_END } from "../support/link.ts";
import { Namespace } from "../support/namespace.ts";
import { startNginx } from "../support/nginx.ts";
import { noise } from "../support/random.ts";
import { Scratch } from "../support/scratch.ts";
import type { Firmware } from "./firmwares.ts";
import { runGuest } from "./guest.ts";
import { GUESTS, plugIn, startDhcp } from "./guest_network.ts";

export interface BootOptions {
  size?: number;
  flags?: string[];
  /** nftables conditions. TFTP packets that meet them are lost, whichever way they go. */
  lose?: string;
  /** Puts the server behind a router and this link. */
  link?: LinkShape;
  /** How often a guest that hangs or gives up is started again. It keeps its DHCP lease. */
  resets?: number;
  /** The server to run, if not this checkout. */
  program?: string[];
  /** Serves from an empty base dir in front of nginx, or as `in.tftpd` on systemd's socket. */
  start?: "http" | "https" | "socket";
}

export interface BootResult {
  /** As the guest computed it, and as it should be. */
  checksum: string;
  expected: string;
  lost: number;
  /** The server's record of the checked download. */
  record: TransferRecord | undefined;
  /** Its records of every request for that file, failed ones too. */
  attempts: TransferRecord[];
  log: string;
}

const ACTIVATE = ["systemd-socket-activate", "--datagram", "--inetd", "-l", "69", "-E", "DENO_DIR"];
/** In ms. Longer than the timers of the server and of each firmware, so that a loss is no hang. */
const SILENCE = 15_000;
/** A reset that was not needed does no harm, so it need not wait for the slowest timer. */
const SILENCE_BEFORE_RESET = 4_000;

/** Boots real firmware in QEMU from the real server, on a network of their own. */
export async function boot(firmware: Firmware, options: BootOptions = {}): Promise<BootResult> {
  const {
    size = 4_000_000,
    flags = [],
    lose = "udp length 0",
    link,
    start,
    resets = 0,
    program = FROM_SOURCE,
  } = options;
  const payload = noise(size);
  using site = new Scratch({ "root/payload": payload, "wvtftpd.conf": "" });
  await firmware.prepare?.(site);
  await using host = await Namespace.create();
  await using farHost = link && await Namespace.create();
  const serverHost = farHost ?? host;
  await using _wire = link && await layLink(serverHost, host, link);
  const address = link ? NEAR_END : `${GUESTS}.1`;
  const rules = site.write(
    "rules",
    `table ip link {
    counter lost {}
    chain to_server { type filter hook input priority 0; udp dport 69 ${lose} counter name lost drop; }
    chain to_guest { type filter hook output priority 0; udp sport 69 ${lose} counter name lost drop; }
  }\n`,
  );
  await plugIn(host);
  await host.sh("echo 1 > /proc/sys/net/ipv4/ip_forward");
  await serverHost.sh(`nft -f ${rules}`, link ? `ip route add ${GUESTS}.0/24 via ${FAR_END}` : "");
  await using _dhcp = await startDhcp(host, { bootFile: firmware.bootFile, server: address });
  const fromWeb = start === "http" || start === "https";
  await using nginx = fromWeb ? await startNginx(serverHost, site, "root") : undefined;
  Deno.mkdirSync(`${site.path}/empty`);
  const native = [
    ...[...program, "-c", `${site.path}/wvtftpd.conf`, "--log-format", "json", ...flags],
    ...["--base-dir", `${site.path}/${nginx ? "empty" : "root"}`],
  ];
  const command = nginx
    ? [
      ...["env", `SSL_CERT_FILE=${nginx.certificate}`, ...native],
      ...["--origin", `${start}://127.0.0.1/`, "--origin-cache-dir", `${site.path}/cache`],
    ]
    : start === "socket"
    ? [...ACTIVATE, ...program, "in.tftpd", "-s", `${site.path}/root`]
    : native;
  await using server = new Child(serverHost.inside(command));
  await server.says(/"listening"|Listening on/);
  const failures: string[] = [];
  let checksum: string | undefined;
  while (checksum === undefined) {
    const mayFail = failures.length < resets;
    try {
      checksum = await runGuest(firmware, host, mayFail ? SILENCE_BEFORE_RESET : SILENCE);
    } catch (error) {
      failures.push((error as Error).message);
      if (mayFail) continue;
      // A transfer is logged when it ends, so the one that hangs shows only after this.
      await server.stop();
      throw new Error([...failures, `The server's log:\n${server.output}`].join("\n\n"));
    }
  }
  await server.stop();
  const records: TransferRecord[] = (server.output.match(/^\{.*/gm) ?? []).map((line) =>
    JSON.parse(line)
  );
  const attempts = records.filter(({ file }) => file?.endsWith(firmware.checkedFile));
  return {
    checksum,
    expected: firmware.checksum(payload),
    lost: Number(/packets (\d+)/.exec(await serverHost.sh("nft list counter ip link lost"))![1]),
    record: attempts.findLast(({ outcome }) => outcome === "ok"),
    attempts,
    log: server.output,
  };
}
