import { stripVTControlCharacters } from "node:util";
import { delay } from "@std/async/delay";
import { Child } from "../support/child.ts";
import type { Namespace } from "../support/namespace.ts";
import type { Firmware } from "./firmwares.ts";

/** The host's end of the guest's cable. */
export const TAP = "guest";

const POLL = 20;
/** For a guest that keeps talking and gets nowhere. */
const TIMEOUT = 120_000;

function packetsFromGuest(host: Namespace): number {
  const devices = Deno.readTextFileSync(`/proc/${host.pid}/net/dev`);
  return Number(new RegExp(`${TAP}: *\\d+ +(\\d+)`).exec(devices)![1]);
}

/**
 * Powers a machine on, and gives the checksum that it prints. Throws with the end of its console
 * if it gives up, or if it has begun to use the network and then sends nothing for `silence` ms.
 */
export async function runGuest(
  firmware: Firmware,
  host: Namespace,
  silence: number,
): Promise<string> {
  const { machine, card = "virtio-net-pci", cardOptions, dialogue, verdict, surrender } = firmware;
  let packets = packetsFromGuest(host);
  await using qemu = new Child(host.inside([
    ...machine,
    ...["-m", "512", "-nodefaults", "-nographic", "-serial", "stdio", "-no-reboot"],
    ...["-netdev", `tap,id=lan,ifname=${TAP},script=no,downscript=no`],
    ...["-device", `${card},netdev=lan,${cardOptions}`],
  ]));
  const failure = (what: string): Error =>
    new Error(
      `The guest ${what}. Its console:\n${stripVTControlCharacters(qemu.output).slice(-1500)}`,
    );
  const end = performance.now() + TIMEOUT;
  let hungAt = Infinity;

  async function waitFor(pattern: RegExp, from: number): Promise<RegExpExecArray> {
    for (; performance.now() < end; await delay(POLL)) {
      const match = pattern.exec(qemu.output.slice(from));
      if (match) return match;
      if (surrender.test(qemu.output)) throw failure("gave up");
      if (qemu.code !== undefined) throw failure(`ended with status ${qemu.code}`);
      const before = packets;
      packets = packetsFromGuest(host);
      if (packets > before) hungAt = performance.now() + silence;
      if (performance.now() > hungAt) throw failure(`hangs: no packet for ${silence / 1000} s`);
    }
    throw failure(`did not print ${pattern} within ${TIMEOUT / 1000} s`);
  }

  let from = 0;
  for (const [prompt, answer] of dialogue) {
    await waitFor(prompt, from);
    from = qemu.output.length;
    await qemu.type(answer);
  }
  return (await waitFor(verdict, from))[1];
}
