import { boot } from "../firmware/boot.ts";
import { FIRMWARES, HOST_PACKAGES } from "../firmware/firmwares.ts";
import { install, versionOf } from "../support/debian.ts";
import { figure, markdownTable, median } from "./report.ts";

/** How fast each real firmware downloads with default settings and in lock-step, as Markdown. */
export async function compareFirmware(runs: number): Promise<string> {
  const lines = [["firmware", "version", "default, MB/s", "`--prefetch 1`, MB/s", "ratio"]];
  for (const [name, firmware] of Object.entries(FIRMWARES)) {
    console.error(`Running: ${name}`);
    await install([...firmware.packages, ...HOST_PACKAGES]);
    const speeds: number[][] = [[], []];
    for (let run = 0; run < 2 * runs; run++) {
      const flags = run % 2 === 0 ? [] : ["--prefetch", "1"];
      const { checksum, expected, record } = await boot(firmware, { flags, size: 16e6 });
      if (checksum !== expected || !record) throw new Error(`${name} did not get the right file`);
      speeds[run % 2].push(record.bytesPerSecond / 1e6);
    }
    const [ahead, lockStep] = speeds.map(median);
    lines.push([
      name,
      await versionOf(firmware.packages[0]),
      ...[ahead, lockStep, ahead / lockStep].map(figure),
    ]);
  }
  return `### Real firmware in QEMU\n\n${markdownTable(lines)}`;
}
