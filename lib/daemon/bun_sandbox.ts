// Bun has no permissions, so its sandbox is a child process under Landlock. Landlock binds only the
// calling thread and what it starts, so the child restricts itself and then starts over: the new
// program has no thread that is older than the rules.
import process from "node:process";
import { bytesOf, checked, cString, openLibc, tryLibc } from "../transport/libc.ts";
import type { BunApi } from "../transport/runtime.ts";
import { readJsonLines, writeJsonLine } from "./json_lines.ts";
import { Access, landlockVersion, restrictThread, type Rule, rulesToRestart } from "./landlock.ts";
import type { Confinement, Order, Report, SandboxHandle, SandboxListener } from "./messages.ts";
import { Service } from "./service.ts";

/** The first argument of the child, before and after it restricts itself. */
export const CONFINE = "--internal-confine";
export const SERVE = "--internal-serve";

export function launchBunSandbox(
  bun: BunApi,
  confinement: Confinement,
  listener: SandboxListener,
): SandboxHandle {
  const child = bun.spawn([process.execPath, CONFINE, JSON.stringify(confinement)], {
    stdin: "pipe",
    stdout: "pipe",
    stderr: "inherit",
    env: {},
    cwd: "/",
  });
  readJsonLines<Report>(child.stdout, listener.onReport)
    .then(() => child.exited)
    .then(
      (status) => listener.onDeath(`it exited with status ${status}`),
      (error) => listener.onDeath(String(error)),
    );
  return (order) => writeJsonLine(child.stdin, order);
}

function baseDirRule({ roots, writable }: Confinement): Rule {
  const write = Access.writeFile | Access.makeFile | Access.removeFile | Access.makeDir |
    Access.removeDir;
  return [roots[0], Access.readFile | Access.readDir | (writable ? write : 0)];
}

/** Starts this program again with `args`, under Landlock. Returns only if there is no Landlock. */
export function restartConfined(confinement: Confinement, args: string[]): void {
  const libc = tryLibc();
  if (!libc || landlockVersion(libc) === 0) return;
  const words = [process.execPath, ...args].map(cString);
  const argv = BigUint64Array.from([...words.map(libc.addressOf), 0n]);
  const execve = libc.bind("execve", "buffer", "buffer", "buffer");
  restrictThread(libc, [baseDirRule(confinement), ...rulesToRestart(process.execPath)]);
  checked(libc, execve(words[0], bytesOf(argv), new Uint8Array(8)));
}

/** Takes from this thread what was needed only to start, above all the right to run programs. */
export function sealBunSandbox(confinement: Confinement): void {
  restrictThread(openLibc(), [baseDirRule(confinement)]);
}

export async function runBunSandbox(bun: BunApi, stage: string, argument: string): Promise<void> {
  // A terminal or a service manager signals both processes. Stopping is the supervisor's job.
  const ignoreSignals = (): void =>
    ["SIGINT", "SIGTERM", "SIGHUP"].forEach((name) => process.on(name, () => {}));
  const confinement: Confinement = JSON.parse(argument);
  if (stage === CONFINE) restartConfined(confinement, [SERVE, argument]);
  ignoreSignals();
  const stdout = bun.stdout.writer();
  const service = new Service((report) => writeJsonLine(stdout, report), (warn) => {
    if (stage === CONFINE) {
      warn(
        "This kernel has no Landlock, so only our own path checks confine the server. Use --user.",
      );
      return [];
    }
    sealBunSandbox(confinement);
    return ["Landlock"];
  });
  await readJsonLines<Order>(bun.stdin.stream(), (order) => service.obey(order));
  process.exit(0);
}
