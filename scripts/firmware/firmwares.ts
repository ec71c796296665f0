import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import type { Scratch } from "../support/scratch.ts";
import { ROOT, run } from "../support/shell.ts";

export interface Firmware {
  /** Debian's. The first is the firmware itself. */
  packages: string[];
  machine: string[];
  /** QEMU's name for the network card, if not `virtio-net-pci`. */
  card?: string;
  cardOptions: string;
  bootFile: string;
  /** The download whose checksum the guest computes. */
  checkedFile: string;
  /** Adds to `root/`, which holds `payload` already. */
  prepare?(site: Scratch): Promise<void>;
  /** Prompts on the console, and what to type at each. */
  dialogue: [RegExp, string][];
  /** Captures the checksum from the console. */
  verdict: RegExp;
  /** What the console shows once the firmware has stopped trying. */
  surrender: RegExp;
  checksum(payload: Uint8Array): string;
  /** It quits at a block sent ahead, so each block costs it a round trip, and each loss a second. */
  lockStep?: boolean;
}

const hex32 = (value: number): string => (value >>> 0).toString(16).padStart(8, "0");
const GUEST_CODE = `${ROOT}/scripts/firmware`;

const BY_GUEST_CODE = {
  verdict: /HASH (\w{8})/,
  checksum: (payload: Uint8Array): string =>
    hex32(payload.reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193), 0x811c9dc5)),
};

/** A BIOS machine whose card has the iPXE ROM. Typing saves the 18 s that the ROM would wait. */
const PC = {
  machine: ["qemu-system-x86_64", "-machine", "pc"],
  cardOptions: "bootindex=1",
  checkedFile: "payload",
  dialogue: [
    [/Ctrl-B for the iPXE command line/, "\x02"],
    // In pieces, as the BIOS holds 15 keys and a busy guest drops the rest.
    [/iPXE>/, "ifconf -c"],
    [/-c/, " dhcp net0"],
    [/net0/, " && chain"],
    [/chain/, " ${filename}\r"],
  ] as Firmware["dialogue"],
  // iPXE ends every error with a link to its explanation.
  surrender: /ipxe\.org\/\w{8}\)|No bootable device/,
};
const PC_PACKAGES = ["ipxe-qemu", "qemu-system-x86", "seabios", "binutils"];

/** Runs shell commands in the served folder, with the folder of the guest code as `$1`. */
async function inRoot({ path }: Scratch, ...commands: string[]): Promise<void> {
  await run(["sh", "-ec", `umask 022\n${commands.join("\n")}`, "sh", GUEST_CODE], {
    cwd: `${path}/root`,
  });
}

const BUILD_KERNEL =
  'as --32 "$1/report_hash_x86.s" -o ../guest.o; ld -m elf_i386 -N -e start -Ttext 0x200000 ../guest.o -o kernel';

export const FIRMWARES: Record<string, Firmware> = {
  "U-Boot": {
    packages: ["u-boot-qemu", "qemu-system-arm"],
    machine: [
      ...["qemu-system-aarch64", "-machine", "virt", "-cpu", "cortex-a57"],
      ...["-bios", "/usr/lib/u-boot/qemu_arm64/u-boot.bin"],
    ],
    cardOptions: "romfile=",
    bootFile: "payload",
    checkedFile: "payload",
    dialogue: [[/stop autoboot/, "\n"], [
      /=> /,
      "dhcp ${kernel_addr_r}; crc32 ${kernel_addr_r} ${filesize}\n",
    ]],
    verdict: /==> (\w{8})/,
    // Each T is a timeout of 5 s. It would sit through ten.
    surrender: /TFTP error|Retry \w+ exceeded|(T\s+){2}/,
    checksum: (payload) => hex32(crc32(payload)),
  },
  "UEFI": {
    ...BY_GUEST_CODE,
    packages: ["ovmf", "qemu-system-x86", "binutils"],
    machine: ["qemu-system-x86_64", "-machine", "q35", "-bios", "/usr/share/ovmf/OVMF.fd"],
    cardOptions: "bootindex=1,romfile=",
    bootFile: "boot.efi",
    checkedFile: "boot.efi",
    prepare: (site) =>
      inRoot(
        site,
        'as --64 --defsym UEFI=1 "$1/report_hash_x86.s" -o ../guest.o',
        "ld -m i386pep --subsystem 10 -s -e start ../guest.o -o boot.efi",
      ),
    dialogue: [],
    surrender: /PXE-E\d+|failed to load/,
  },
  "iPXE": {
    ...PC,
    ...BY_GUEST_CODE,
    packages: PC_PACKAGES,
    bootFile: "script",
    prepare: (site) =>
      inRoot(
        site,
        BUILD_KERNEL,
        "printf '#!ipxe\\nkernel kernel\\nmodule payload\\nboot\\n' > script",
      ),
  },
  "PXELINUX": {
    ...PC,
    ...BY_GUEST_CODE,
    packages: ["pxelinux", "syslinux-common", ...PC_PACKAGES],
    bootFile: "pxelinux.0",
    surrender: new RegExp(`${PC.surrender.source}|Failed to load|Boot failed|failed!|\\bboot: `),
    prepare(site): Promise<void> {
      site.write("root/pxelinux.cfg/default", "DEFAULT mboot.c32 kernel --- payload\n");
      const modules = ["ldlinux", "libcom32", "mboot"].map((name) =>
        `/usr/lib/syslinux/modules/bios/${name}.c32`
      );
      return inRoot(site, BUILD_KERNEL, `cp /usr/lib/PXELINUX/pxelinux.0 ${modules.join(" ")} .`);
    },
  },
  "GRUB": {
    ...PC,
    packages: ["grub-pc-bin", "grub-common", ...PC_PACKAGES],
    bootFile: "grub.0",
    prepare(site): Promise<void> {
      site.write(
        "root/grub/grub.cfg",
        "serial\nterminal_output serial\nhashsum --hash sha1 /payload\n",
      );
      const modules = "pxe tftp normal serial terminal hashsum gcry_sha1";
      return inRoot(site, `grub-mkimage -O i386-pc-pxe -p '(tftp)/grub' -o grub.0 ${modules}`);
    },
    verdict: /(\w{40}) +\/payload/,
    surrender: new RegExp(`${PC.surrender.source}|grub( rescue)?>`),
    checksum: (payload) => createHash("sha1").update(payload).digest("hex"),
  },
  "SLOF": {
    ...BY_GUEST_CODE,
    packages: ["qemu-system-data", "qemu-system-ppc", "binutils-powerpc64-linux-gnu"],
    machine: ["qemu-system-ppc64", "-machine", "pseries"],
    cardOptions: "bootindex=1,romfile=",
    bootFile: "boot.elf",
    checkedFile: "boot.elf",
    prepare: (site) =>
      inRoot(
        site,
        'powerpc64-linux-gnu-as -a32 "$1/report_hash_ppc.s" -o ../guest.o',
        "powerpc64-linux-gnu-ld -m elf32ppc -N -s -e start -Ttext 0x2000000 ../guest.o -o boot.elf",
      ),
    dialogue: [],
    surrender: /No bootable device|Ready!/,
    lockStep: true,
  },
  "s390-netboot": {
    ...BY_GUEST_CODE,
    packages: ["qemu-system-data", "qemu-system-misc", "binutils-s390x-linux-gnu"],
    machine: ["qemu-system-s390x", "-machine", "s390-ccw-virtio"],
    card: "virtio-net-ccw",
    cardOptions: "bootindex=1",
    bootFile: "boot.img",
    checkedFile: "boot.img",
    prepare: (site) =>
      inRoot(
        site,
        's390x-linux-gnu-as "$1/report_hash_s390.s" -o ../guest.o',
        "s390x-linux-gnu-ld --oformat binary -e start -Ttext 0 ../guest.o -o boot.img",
      ),
    dialogue: [],
    surrender: /Failed to load OS|Halting/,
    lockStep: true,
  },
};

/** In bytes: a download that takes some 7 s in lock-step, at 20 ms or with 1% loss. */
export const LOCK_STEP_SIZE = 500_000;

/** U-Boot, told to ask for a `windowsize`. */
export function uBootWithWindow(blocks: number): Firmware {
  const firmware = FIRMWARES["U-Boot"];
  const setting: [RegExp, string] = [/=> /, `setenv tftpwindowsize ${blocks}\n`];
  return { ...firmware, dialogue: firmware.dialogue.toSpliced(-1, 0, setting) };
}

export const HOST_PACKAGES = ["iproute2", "nftables", "dnsmasq-base"];
