// Bun has no permissions, so its sandbox is a child process under Landlock. Landlock binds only the
// calling thread and what it starts, so the child restricts itself and then starts over: the new
// program has no thread that is older than the rules.
import fs from "node:fs";
import process from "node:process";
import { delay } from "@std/async/delay";
import { seenFromInside } from "./chroot.ts";
import type { Confinement, Inmate, Launch, Launched } from "./confined.ts";
import { readJsonLines, writeJsonLine } from "./json_lines.ts";
import { Access, landlockVersion, restrictThread, type Rule, rulesToRestart } from "./landlock.ts";
import { bytesOf, checked, cString, openLibc, tryLibc } from "./libc.ts";
import { setProcessName } from "./process_traits.ts";
import type { BunApi } from "./runtime.ts";
import { ignoreSignals } from "./signals.ts";

/** The first argument of the child, before and after it restricts itself. */
const CONFINE = "--internal-confine";
const SERVE = "--internal-serve";
const STANDARD_STREAMS = ["pipe", "pipe", "inherit"];
const ENVIRONMENT = {
  // Bun has one thread for the disk for each core, and a stalled mount would hold them all.
  UV_THREADPOOL_SIZE: "32",
  // The heap grows in steps that suit the machine's memory. This makes them small, and is no limit.
  BUN_JSC_forceRAMSize: `${64 * 1024 * 1024}`,
  // So is this: it is how much may be allocated between two collections.
  BUN_JSC_gcMaxHeapSize: "4000000",
};
/** By its own path, it may have been replaced by another version, or be closed to the server's user. */
const ownProgram = (): string =>
  fs.existsSync("/proc/self/exe") ? "/proc/self/exe" : process.execPath;
const F_SETFD = 2;
const EXIT_TIMEOUT = 2000;

type Terms = Confinement & { descriptors: number[] };

export function isBunChild(): boolean {
  return [CONFINE, SERVE].includes(process.argv[2]);
}

export function launchBunChild<In, Out>(bun: BunApi, launch: Launch<Out>): Launched<In> {
  const descriptors = launch.descriptors.map((_, at) => STANDARD_STREAMS.length + at);
  const terms: Terms = { ...launch.confinement, descriptors };
  const child = bun.spawn([ownProgram(), CONFINE, JSON.stringify(terms)], {
    argv0: process.execPath,
    stdio: [...STANDARD_STREAMS, ...launch.descriptors],
    env: ENVIRONMENT,
    cwd: "/",
  });
  readJsonLines<Out>(child.stdout, launch.onMessage)
    .then(() => child.exited)
    .then(
      (status) => launch.onDeath(`it exited with status ${status}`),
      (error) => launch.onDeath(String(error)),
    );
  return {
    descriptors,
    send: (message) => writeJsonLine(child.stdin, message),
    async end(): Promise<void> {
      // It leaves at the end of its input, unless it is stuck.
      Promise.try(() => child.stdin.end()).catch(() => {});
      if (await Promise.race([child.exited, delay(EXIT_TIMEOUT)]) === undefined) {
        child.kill("SIGKILL");
      }
    },
  };
}

function folderRules({ read, write }: Confinement): Rule[] {
  const writing = Access.writeFile | Access.truncate | Access.makeFile | Access.removeFile |
    Access.makeDir | Access.removeDir;
  return [
    ...read.map((path): Rule => [path, Access.readFile | Access.readDir]),
    ...write.map((path): Rule => [path, writing]),
  ];
}

/** Starts this program again with `args`, under Landlock. Returns only if there is no Landlock. */
function restartConfined(confinement: Terms, args: string[]): void {
  const libc = tryLibc();
  if (!libc || landlockVersion(libc) === 0) return;
  const words = [process.execPath, ...args].map(cString);
  const variables = Object.entries(ENVIRONMENT).map((pair) => cString(pair.join("=")));
  const list = (texts: Uint8Array[]): Uint8Array =>
    bytesOf(BigUint64Array.from([...texts.map(libc.addressOf), 0n]));
  // Bun marks what it inherits to be closed by the next start.
  for (const fd of confinement.descriptors) {
    libc.bind("fcntl", "i32", "i32", "isize")(fd, F_SETFD, 0);
  }
  const execve = libc.bind("execve", "buffer", "buffer", "buffer");
  restrictThread(libc, [...folderRules(confinement), ...rulesToRestart(ownProgram())]);
  checked(libc, execve(cString(ownProgram()), list(words), list(variables)));
}

export async function runInBunChild<In, Out>(bun: BunApi, inmate: Inmate<In, Out>): Promise<void> {
  const [stage, argument] = process.argv.slice(2);
  const confinement: Terms = JSON.parse(argument);
  // A terminal or a service manager signals both processes. Stopping is the supervisor's job.
  ignoreSignals("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2");
  if (stage === CONFINE) restartConfined(confinement, [SERVE, argument]);
  // Scripts look for one process of the server's name.
  setProcessName("wvtftpd-sandbox");
  const stdout = bun.stdout.writer();
  const hear = inmate((message) => writeJsonLine(stdout, message), (warn) => {
    if (stage === CONFINE) {
      warn(
        "This kernel has no Landlock, so only our own path checks confine the server. Use --user.",
      );
      return [];
    }
    // This takes what was needed only to start, above all the right to run programs.
    restrictThread(openLibc(), folderRules(seenFromInside(confinement)));
    return ["Landlock"];
  });
  await readJsonLines<In>(bun.stdin.stream(), hear);
  process.exit(0);
}
