import { fromFileUrl } from "@std/path";

export const ROOT: string = fromFileUrl(new URL("../..", import.meta.url)).replace(/\/$/, "");

export interface Finished {
  code: number;
  stdout: string;
  stderr: string;
}

export interface RunOptions {
  cwd?: string;
  env?: Record<string, string>;
  /** Kills it after this many ms. */
  timeout?: number;
}

/** Runs a program to its end. One that is not installed has status 127, as in a shell. */
export async function attempt(
  [program, ...args]: string[],
  options: RunOptions = {},
): Promise<Finished> {
  const { cwd, env, timeout = 600_000 } = options;
  let child: Deno.ChildProcess;
  try {
    child = new Deno.Command(program, {
      args,
      cwd,
      env,
      stdin: "null",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    return { code: 127, stdout: "", stderr: `${program} is not installed` };
  }
  const timer = setTimeout(() => signal(child, "SIGKILL"), timeout);
  const { code, stdout, stderr } = await child.output();
  clearTimeout(timer);
  const decoder = new TextDecoder();
  return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** Like `attempt`, but throws on failure and returns the output. */
export async function run(command: string[], options?: RunOptions): Promise<string> {
  const { code, stdout, stderr } = await attempt(command, options);
  if (code !== 0) {
    throw new Error(`${command.join(" ")} failed with status ${code}:\n${stdout}${stderr}`);
  }
  return stdout;
}

/** Signals a child that may have ended already. */
export function signal(child: Deno.ChildProcess, name: Deno.Signal): void {
  try {
    child.kill(name);
  } catch {
    // It has.
  }
}

export function exists(path: string): boolean {
  try {
    return Boolean(Deno.statSync(path));
  } catch {
    return false;
  }
}

/** Ends a script with one line and no stack trace. */
export function fail(message: string): never {
  console.error(message);
  Deno.exit(1);
}

/** The command line that runs one of this project's scripts. */
export function script(path: string, ...args: string[]): string[] {
  const deno = [Deno.execPath(), "run", "--quiet", "-A", "--config", `${ROOT}/deno.json`];
  return [...deno, `${ROOT}/${path}`, ...args];
}
