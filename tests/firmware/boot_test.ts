import { assert, assertEquals } from "@std/assert";
import { boot } from "../../scripts/firmware/boot.ts";
import { FIRMWARES, HOST_PACKAGES } from "../../scripts/firmware/firmwares.ts";
import { testWith } from "../support/needs.ts";

/** `deno task test` boots the quick ones, and `deno task test:firmware` all. */
const NAMES = Deno.env.get("FIRMWARE")?.split(",") ?? Object.keys(FIRMWARES);
const FIRST_BLOCK_65535 = "@th,64,32 0x0003ffff numgen inc mod 1000000 0";

async function assertBoots(firmware, options) {
  const { checksum, expected, lost } = await boot(firmware, options);
  assertEquals(checksum, expected);
  assert(!options?.lose || lost > 0, "nothing was lost");
}

for (const name of NAMES) {
  const firmware = FIRMWARES[name];
  const test = await testWith("namespaces", ...firmware.packages, ...HOST_PACKAGES);

  test(`${name} boots and computes the right checksum`, () => assertBoots(firmware));
  test(`${name} does so with 1% loss each way`, () =>
    assertBoots(firmware, { lose: "numgen random mod 100 0" }));
  if (name !== "iPXE" && name !== "GRUB") continue;
  test(`${name} does so across two wraps with block 65535 lost`, () =>
    assertBoots(firmware, {
      size: 132_000 * 128,
      flags: ["--max-block-size", "128"],
      lose: FIRST_BLOCK_65535,
    }));
}
