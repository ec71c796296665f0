import type { Request } from "../codec/mod.ts";

/** What is known of one program, or of several that send the same request. */
export interface KnownClient {
  name: string;
  /** Its options in order, as `name=value` where the value tells too, and with `?` if optional. */
  options: string;
  type?: Request["type"];
  sourcePort?: number;
  /** Whether blocks may be sent ahead. Undefined where the request does not tell. */
  copes?: boolean;
  /** Shown by `explain`, in the log and in the status. */
  why: string;
  /** The source that the row was checked against. */
  source: string;
  /** The most blocks that may be in flight, and so the largest window. */
  maxDepth?: number;
  /** The same, but only on a short link, where most of them would wait at the client. */
  maxNearDepth?: number;
  storesByOffset?: boolean;
  noWindow?: boolean;
  /** It gives up at a second OACK. */
  oneOack?: boolean;
  /** As an uploader it minds no repeated ACK. */
  copesWithRepeatedAcks?: boolean;
  /** Programs that boot one another share a network card, and so what is learned of it. */
  family?: string;
}

/**
 * The first row that matches applies. A row only refines the rules for unknown clients: any program
 * may send these options, so the gap probe guards them all.
 */
export const KNOWN_CLIENTS: readonly KnownClient[] = [
  {
    name: "barebox up to 2022.09",
    options: "timeout=5 tsize blksize=1432",
    copes: false,
    why: "it appends any block to a small buffer",
    source: "barebox v2022.09.0, fs/tftp.c",
  },
  {
    name: "barebox",
    options: "timeout=5 blksize tsize windowsize?",
    type: "read",
    copes: false,
    why: "it drops blocks past its window, and then waits a second",
    source: "barebox v2022.10.0 and dd1d839c2c, fs/tftp.c",
  },
  {
    name: "SLOF or s390-netboot",
    options: "blksize=1428",
    sourcePort: 2001,
    copes: false,
    why: "it quits at a block that comes early",
    source: "SLOF 1671c18, lib/libnet/tftp.c",
  },
  {
    name: "U-Boot",
    options: "timeout tsize? blksize windowsize?",
    copes: true,
    why: "it drops an early block or stores it in its place, but can hang at 32 ahead",
    source: "U-Boot v2020.07 and 6073c36b2c8, net/tftp.c and drivers/virtio/virtio_net.c",
    maxDepth: 16,
    storesByOffset: true,
  },
  {
    name: "iPXE",
    options: "blksize=1432 tsize",
    copes: true,
    why: "it keeps an early block, and acknowledges up to the first gap",
    source: "iPXE 0ab2277c4, src/net/udp/tftp.c and src/drivers/net/pcnet32.c",
    // On pcnet, 16 ACKs in a row fill the transmit ring for good. A resend may add one.
    maxNearDepth: 14,
    family: "PXE",
  },
  {
    name: "PXELINUX",
    options: "tsize blksize=1408",
    type: "read",
    copes: true,
    why: "it drops a block out of order, and repeats its last ACK",
    source: "Syslinux 6.04, core/fs/pxe/tftp.c",
    family: "PXE",
  },
  {
    name: "GRUB",
    options: "blksize=1024 tsize",
    copes: true,
    why: "it drops or queues an early block",
    source: "GRUB 2.02, 2.04, 2.06 and 2.12, grub-core/net/tftp.c",
    family: "PXE",
  },
  {
    name: "npm's tftp",
    options: "blksize timeout windowsize rollover tsize?",
    why: "it writes a window's blocks in the order they came, so it gets no window",
    source: "npm tftp 0.1.2, lib/protocol",
    noWindow: true,
    oneOack: true,
  },
  {
    name: "UEFI",
    options: "tsize? blksize windowsize=4",
    copes: true,
    why: "it drops a block out of order, and repeats its last ACK",
    source: "edk2 2022.11, NetworkPkg/Mtftp4Dxe",
    family: "PXE",
  },
  {
    name: "curl",
    options: "tsize blksize timeout",
    copes: true,
    why: "it drops a block out of order",
    source: "curl 7.88.1, lib/tftp.c",
    copesWithRepeatedAcks: true,
  },
  {
    name: "atftp",
    options: "windowsize",
    why: "it gives up at a second OACK",
    source: "atftp 0.8.0, tftp_file.c",
    oneOack: true,
  },
];

/** Equal for two requests of one program, whatever their names and sizes. */
export function signatureOf({ options }: Request): string {
  return options.size === 0 ? "" : [...options.keys()].join();
}

let patterns: { name: string; value?: string; optional: boolean }[][] | undefined;

export function recognize(request: Request, port: number): KnownClient | undefined {
  if (request.options.size === 0) return undefined;
  patterns ??= KNOWN_CLIENTS.map(({ options }) =>
    options.split(" ").map((word) => {
      const [name, value] = word.replace("?", "").split("=");
      return { name, value, optional: word.endsWith("?") };
    })
  );
  const asked = [...request.options];
  return KNOWN_CLIENTS.find(({ type = request.type, sourcePort = port }, row) => {
    let at = 0;
    const fits = patterns![row].every(({ name, value, optional }) => {
      const [askedName, askedValue] = asked[at] ?? [];
      return askedName === name ? ++at && askedValue === (value ?? askedValue) : optional;
    });
    return fits && at === asked.length && type === request.type && sourcePort === port;
  });
}
