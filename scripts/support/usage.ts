// What a process and its descendants use, from /proc.
const TICKS_PER_SECOND = 100;

/** Empty if the process has gone. */
function read(path: string): string {
  try {
    return Deno.readTextFileSync(`/proc/${path}`);
  } catch {
    return "";
  }
}

function list(path: string): string[] {
  try {
    return [...Deno.readDirSync(`/proc/${path}`)].map(({ name }) => name);
  } catch {
    return [];
  }
}

export function familyOf(pid: number): number[] {
  const children = list(`${pid}/task`).flatMap((task) =>
    read(`${pid}/task/${task}/children`).match(/\d+/g) ?? []
  );
  return [pid, ...children.flatMap((child) => familyOf(Number(child)))];
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}

/** Resident now (`VmRSS`) or at the peak (`VmHWM`). Pages that processes share count for each. */
export function megabytesOf(pid: number, field: "VmRSS" | "VmHWM"): number {
  const pattern = new RegExp(`${field}:\\s+(\\d+)`);
  const kibibytes = familyOf(pid).map((one) =>
    Number(pattern.exec(read(`${one}/status`))?.[1] ?? 0)
  );
  return sum(kibibytes) * 1024 / 1e6;
}

export function descriptorsOf(pid: number): number {
  return sum(familyOf(pid).map((one) => list(`${one}/fd`).length));
}

/** Of one process and the children that it has waited for. */
export function cpuSecondsOf(pid: number): number {
  const fields = read(`${pid}/stat`).replace(/.*\) /s, "").split(" ");
  return sum(fields.slice(11, 15).map(Number)) / TICKS_PER_SECOND;
}

/** A clock of all the work that this machine's processors do: their time, less idle and stolen. */
export function machineCpuSeconds(): number {
  const stat = read("stat");
  const [, , , , idle, waiting, , , stolen] = stat.split(/\s+/).map(Number);
  const processors = stat.match(/^cpu\d/gm)!.length;
  return processors * performance.now() / 1000 - (idle + waiting + stolen) / TICKS_PER_SECOND;
}
