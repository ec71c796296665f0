import { FIRMWARES, HOST_PACKAGES, LOCK_STEP_SIZE } from "../../scripts/firmware/firmwares.ts";
import { NGINX_NEEDS } from "../../scripts/support/nginx.ts";
import { testWith } from "../support/needs.ts";
import { assertBoots, loseOnce, NAMES, testFor } from "./support.ts";

const AT_THE_WRAP = {
  "block 65535": "0x0003ffff",
  "ACK 65535": "0x0004ffff",
  "ACK 65534": "0x0004fffe",
};

const STARTS = {
  socket: "from a socket-activated in.tftpd -s DIR",
  http: "from an empty base dir in front of nginx",
  https: "over HTTPS too",
};

for (const name of NAMES) {
  const firmware = FIRMWARES[name];
  const test = await testFor(name);
  const slow = firmware.lockStep ? { size: LOCK_STEP_SIZE } : {};

  test(`${name} boots and computes the right checksum`, () => assertBoots(firmware));
  test(`${name} does so with 1% loss each way`, () =>
    assertBoots(firmware, { ...slow, lose: "numgen random mod 100 0" }));
  // The quick run leaves the long link and the other starts to one firmware.
  const isSpared = Deno.env.has("FIRMWARE") && name !== NAMES[0];
  if (!isSpared) {
    test(`${name} does so over a link of 20 ms`, () =>
      assertBoots(firmware, { ...slow, link: { rtt: 20 } }));
  }
  for (const [start, how] of Object.entries(STARTS)) {
    if (isSpared) break;
    (await testWith(
      "root",
      "namespaces",
      "systemd",
      ...NGINX_NEEDS,
      ...firmware.packages,
      ...HOST_PACKAGES,
    ))(
      `${name} does so ${how}`,
      () => assertBoots(firmware, { start }),
    );
  }
  if (name !== "iPXE" && name !== "GRUB") continue;
  for (const [packet, header] of Object.entries(AT_THE_WRAP)) {
    // GRUB 2.06 never answers a repeat of block 65535, and block 0 must not be sent on a guess.
    if (name === "GRUB" && packet === "ACK 65535") continue;
    const lose = loseOnce(header);
    // After a lost ACK, the harm that iPXE can come to shows in a file that ends before the next wrap.
    const size = (packet.startsWith("ACK") ? 70_000 : 132_000) * 128;
    test(`${name} does so with ${packet} lost`, () =>
      assertBoots(firmware, { size, flags: ["--max-block-size", "128"], lose }));
  }
}
