// FIRMWARE=NAME,NAME picks firmwares, and BASELINE=DIR measures another checkout beside this one.
import { resolve } from "@std/path";
import { boot, type BootOptions } from "../firmware/boot.ts";
import { type Firmware, FIRMWARES, HOST_PACKAGES, LOCK_STEP_SIZE } from "../firmware/firmwares.ts";
import { FROM_SOURCE } from "../support/builds.ts";
import { install, versionOf } from "../support/debian.ts";
import { ROOT } from "../support/shell.ts";
import { figure, markdownTable, median } from "./report.ts";

export interface CompareOptions {
  /** Keys of `FIRMWARES`. */
  names?: string[];
  /** The folder of another checkout. Its server gets a row under each of ours. */
  baseline?: string;
}

interface Row {
  title: string;
  firmware: Firmware;
  size?: number;
  /** A card whose ring is small runs on the clean link alone, and must keep up with lock-step. */
  smallRing?: boolean;
}

/** The least share of its clean speed that a firmware should keep at 1% loss. */
const TARGET_SHARE = 0.4;
const CASES: BootOptions[] = [
  { link: { rtt: 1 }, flags: ["--prefetch", "1"] },
  { link: { rtt: 1 } },
  { link: { rtt: 1, loss: 0.01 } },
  { link: { rtt: 20 } },
];

function rowsOf(name: string): Row[] {
  const firmware = FIRMWARES[name];
  if (!firmware) throw new Error(`FIRMWARE takes ${Object.keys(FIRMWARES)}, not "${name}"`);
  const row = { title: name, firmware, size: firmware.lockStep ? LOCK_STEP_SIZE : undefined };
  if (name !== "GRUB") return [row];
  const onRtl8139 = { ...firmware, card: "rtl8139" };
  return [row, { title: "GRUB, rtl8139", firmware: onRtl8139, size: 1_000_000, smallRing: true }];
}

function programIn(checkout: string): string[] {
  const [deno, ...args] = FROM_SOURCE;
  return [deno, ...args.map((arg) => arg.replace(ROOT, () => resolve(checkout)))];
}

/** In MB/s, or NaN for a boot that failed, so that one failure does not cost the whole table. */
async function speedOf(firmware: Firmware, options: BootOptions): Promise<number> {
  try {
    let result = await boot(firmware, options);
    // If the last ACK is lost, the guest has its file but the server has no time for it.
    if (result.checksum === result.expected && !result.record) {
      result = await boot(firmware, options);
    }
    const { checksum, expected, record, log } = result;
    if (checksum !== expected) throw new Error(`The guest got a wrong file.\n${log}`);
    if (!record) throw new Error(`The server did not see the download end.\n${log}`);
    return record.bytesPerSecond / 1e6;
  } catch (error) {
    console.error((error as Error).message);
    return NaN;
  }
}

/** The median of each case for each program. They take turns, so a busy spell hits them alike. */
async function measureRow(row: Row, programs: string[][], runs: number): Promise<number[][]> {
  const cases = row.smallRing ? CASES.slice(0, 2) : CASES;
  const speeds = programs.map(() => cases.map((): number[] => []));
  for (let run = 0; run < runs; run++) {
    for (const [at, options] of cases.entries()) {
      for (const [which, program] of programs.entries()) {
        const samples = speeds[which][at];
        if (samples.includes(NaN)) continue;
        samples.push(await speedOf(row.firmware, { ...options, size: row.size, program }));
      }
    }
  }
  return speeds.map((own) => own.map((samples) => samples.includes(NaN) ? NaN : median(samples)));
}

function cellsOf({ firmware, smallRing }: Row, [lockStep, clean, lossy, far]: number[]): string[] {
  const cell = (speed: number): string => Number.isNaN(speed) ? "failed" : figure(speed);
  if (smallRing) {
    const missed = clean < lockStep ? " (misses lock-step)" : "";
    return [cell(lockStep), `${cell(clean)}${missed}`, "", "", ""];
  }
  const share = lossy / clean;
  const missed = share < TARGET_SHARE ? "misses " : "";
  const target = firmware.lockStep ? "" : ` (${missed}${100 * TARGET_SHARE}%)`;
  const shareCell = Number.isNaN(share) ? "" : `${(100 * share).toFixed(0)}%${target}`;
  return [...[lockStep, clean, lossy].map(cell), shareCell, cell(far)];
}

/**
 * How fast each real firmware downloads over a delayed link, as Markdown. A failed boot from this
 * checkout's server sets the exit status.
 */
export async function compareFirmware(runs: number, options: CompareOptions = {}): Promise<string> {
  const {
    names = Deno.env.get("FIRMWARE")?.split(",") ?? Object.keys(FIRMWARES),
    baseline = Deno.env.get("BASELINE"),
  } = options;
  const programs = baseline ? [FROM_SOURCE, programIn(baseline)] : [FROM_SOURCE];
  const lines = [["firmware", "version", "lock-step", "1 ms", "1% loss", "its share", "20 ms"]];
  for (const row of names.flatMap(rowsOf)) {
    console.error(`Running: ${row.title}`);
    const { packages } = row.firmware;
    await install([...packages, ...HOST_PACKAGES]);
    const [ours, theirs] = await measureRow(row, programs, runs);
    if (ours.includes(NaN)) Deno.exitCode = 1;
    lines.push([row.title, await versionOf(packages[0]), ...cellsOf(row, ours)]);
    if (theirs) lines.push([`${row.title} (baseline)`, "", ...cellsOf(row, theirs)]);
  }
  return `### Real firmware in QEMU, MB/s\n\n${markdownTable(lines)}`;
}
