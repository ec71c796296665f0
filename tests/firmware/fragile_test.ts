// Firmware, network cards and settings that fail when a server sends too far ahead.
import { assertEquals } from "@std/assert";
import { FIRMWARES, LOCK_STEP_SIZE, uBootWithWindow } from "../../scripts/firmware/firmwares.ts";
import { assertBoots, loseOnce, testFor } from "./support.ts";

/** Far enough in that a server which speeds up has done so, and within the hashed bytes. */
const DATA_100 = "0x00030064";
const ACK_100 = "0x00040064";
const SINGLE_LOSSES = [
  ["SLOF", "DATA", { lose: loseOnce(DATA_100) }],
  // SLOF quits at the 21st old block in a row, and only a long link has that many in flight.
  ["SLOF", "ACK", { lose: loseOnce(ACK_100), link: { rtt: 20 } }],
  ["s390-netboot", "DATA", { lose: loseOnce(DATA_100) }],
];

const withCard = (name, card) => ({ ...FIRMWARES[name], card });

/** SLOF asks again by itself, which would hide a failure. */
async function assertBootsAtFirstTry(firmware, options) {
  const { attempts, log } = await assertBoots(firmware, options);
  assertEquals(attempts.length, 1, `It took more than one try. The server's log:\n${log}`);
}

for (const [name, packet, options] of SINGLE_LOSSES) {
  const test = await testFor(name);
  test(`${name} boots at the first try with one ${packet} lost`, () =>
    assertBootsAtFirstTry(FIRMWARES[name], { ...options, size: LOCK_STEP_SIZE }));
}

const testIpxe = await testFor("iPXE");
const testGrub = await testFor("GRUB");
const testUBoot = await testFor("U-Boot");

// Its transmit ring holds 16 ACKs, and it goes silent once that is full.
testIpxe(
  "iPXE on pcnet boots at the first try",
  () => assertBootsAtFirstTry(withCard("iPXE", "pcnet")),
);

// A burst of four hangs this card before the server has had any warning.
testIpxe("iPXE on i82559er boots by the second try", async () => {
  const { attempts } = await assertBoots(withCard("iPXE", "i82559er"), { resets: 1 });
  assertEquals(new Set(attempts.map(({ client }) => client)).size, 1, "Its address changed");
});

// Its receive ring overflows at more than four blocks.
testGrub(
  "GRUB on rtl8139 boots over a link of 1 ms",
  () => assertBoots(withCard("GRUB", "rtl8139"), { size: 1_000_000, link: { rtt: 1 } }),
);

// Its virtio driver hangs at the window that it asked for. At 32 that is rare, so the file is long.
for (const blocks of [32, 64]) {
  testUBoot(
    `U-Boot with a tftpwindowsize of ${blocks} boots at the first try`,
    () => assertBootsAtFirstTry(uBootWithWindow(blocks), { size: 16_000_000 }),
  );
}
