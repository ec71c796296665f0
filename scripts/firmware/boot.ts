import type { TransferRecord } from "../../lib/observe/mod.ts";
import { FROM_SOURCE } from "../support/builds.ts";
import { Child } from "../support/child.ts";
import { Namespace } from "../support/namespace.ts";
import { noise } from "../support/random.ts";
import { Scratch } from "../support/scratch.ts";
import type { Firmware } from "./firmwares.ts";

export interface BootOptions {
  size?: number;
  flags?: string[];
  /** nftables conditions. TFTP packets that meet them are lost, whichever way they go. */
  lose?: string;
}

export interface BootResult {
  /** As the guest computed it, and as it should be. */
  checksum: string;
  expected: string;
  lost: number;
  /** The server's record of the checked download, unless the guest's last ACK was lost. */
  record: TransferRecord | undefined;
}

const SERVER = "198.51.100.1";
const TIMEOUT = 120_000;

/** Boots real firmware in QEMU from the real server, on a network of their own. */
export async function boot(firmware: Firmware, options: BootOptions = {}): Promise<BootResult> {
  const { size = 4_000_000, flags = [], lose = "udp length 0" } = options;
  const payload = noise(size);
  using site = new Scratch({ "root/payload": payload, "wvtftpd.conf": "" });
  await firmware.prepare?.(site);
  await using host = await Namespace.create();
  const rules = site.write(
    "rules",
    `table ip link {
    counter lost {}
    chain to_server { type filter hook input priority 0; udp dport 69 ${lose} counter name lost drop; }
    chain to_guest { type filter hook output priority 0; udp sport 69 ${lose} counter name lost drop; }
  }\n`,
  );
  await host.sh(
    "ip tuntap add guest mode tap",
    `ip address add ${SERVER}/24 dev guest`,
    "ip link set guest up",
    `nft -f ${rules}`,
  );
  await using dhcp = new Child(host.inside([
    ...[
      "dnsmasq",
      "--no-daemon",
      "--conf-file=/dev/null",
      "--port=0",
      "--leasefile-ro",
      "--no-ping",
    ],
    ...["--dhcp-range=198.51.100.50,198.51.100.99", `--dhcp-boot=${firmware.bootFile},,${SERVER}`],
  ]));
  await using server = new Child(host.inside([
    ...FROM_SOURCE,
    ...[
      "-c",
      `${site.path}/wvtftpd.conf`,
      "--base-dir",
      `${site.path}/root`,
      "--log-format",
      "json",
      ...flags,
    ],
  ]));
  await dhcp.says(/IP range/);
  await server.says(/"listening"/);
  await using guest = new Child(host.inside([
    ...firmware.machine,
    ...["-m", "512", "-nodefaults", "-nographic", "-serial", "stdio", "-no-reboot"],
    ...["-netdev", "tap,id=lan,ifname=guest,script=no,downscript=no"],
    ...["-device", `virtio-net-pci,netdev=lan,${firmware.card}`],
  ]));
  let from = 0;
  for (const [prompt, answer] of firmware.dialogue) {
    await guest.says(prompt, { from, timeout: TIMEOUT });
    from = guest.output.length;
    await guest.type(answer);
  }
  const [, checksum] = await guest.says(firmware.verdict, { timeout: TIMEOUT })
    .catch((error: Error) => Promise.reject(new Error(`${error.message}\n${server.output}`)));
  await server.stop();
  const records: TransferRecord[] = server.output.trim().split("\n").map((line) =>
    JSON.parse(line)
  );
  return {
    checksum,
    expected: firmware.checksum(payload),
    lost: Number(/packets (\d+)/.exec(await host.sh("nft list counter ip link lost"))![1]),
    record: records.findLast(({ file, outcome }) =>
      outcome === "ok" && file!.endsWith(firmware.checkedFile)
    ),
  };
}
