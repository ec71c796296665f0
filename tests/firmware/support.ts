import { assert, assertEquals } from "@std/assert";
import { boot, type BootOptions, type BootResult } from "../../scripts/firmware/boot.ts";
import { type Firmware, FIRMWARES, HOST_PACKAGES } from "../../scripts/firmware/firmwares.ts";
import { testWith } from "../support/needs.ts";

type Test = (name: string, body: () => Promise<unknown>) => void;

/** `deno task test` boots the quick ones, and `deno task test:firmware` all. */
export const NAMES: string[] = Deno.env.get("FIRMWARE")?.split(",") ?? Object.keys(FIRMWARES);

/** Gives a `Deno.test` that leaves the test out unless this run boots that firmware. */
export async function testFor(name: string): Promise<Test> {
  if (!NAMES.includes(name)) return () => {};
  return await testWith("namespaces", ...FIRMWARES[name].packages, ...HOST_PACKAGES);
}

/** Matches the first packet that starts with this opcode and block number, given in hex. */
export function loseOnce(header: string): string {
  return `@th,64,32 ${header} numgen inc mod 1000000 0`;
}

export async function assertBoots(firmware: Firmware, options?: BootOptions): Promise<BootResult> {
  const result = await boot(firmware, options);
  const { checksum, expected, lost, log } = result;
  assertEquals(checksum, expected, `The checksum is wrong. The server's log:\n${log}`);
  assert(!options?.lose || lost > 0, `Nothing was lost. The server's log:\n${log}`);
  return result;
}
