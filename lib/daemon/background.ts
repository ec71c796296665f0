import fs from "node:fs";
import process from "node:process";
import { fromFileUrl } from "@std/path";
import { UserError } from "../system/mod.ts";
import { bun } from "../transport/runtime.ts";
import { DENO_FLAGS } from "./deno_flags.ts";

/** Marks the copy of the program that is to stay in the background. */
export const IN_BACKGROUND = "internal-background";
const READY = "ready";

/** Starts the server again in a session of its own, and returns once it serves or throws why not. */
export async function startInBackground(args: string[], keepStderr: boolean): Promise<void> {
  let verdict = "";
  const decoder = new TextDecoder();
  for await (const bytes of spawnSelf([`--${IN_BACKGROUND}`, ...args], keepStderr)) {
    verdict += decoder.decode(bytes, { stream: true });
    if (verdict.endsWith("\n")) break;
  }
  if (verdict.trim() === READY) return;
  throw new UserError(
    verdict.trim() || "The server ended during start-up. Run it without -d to see why.",
  );
}

/** Tells the waiting foreground process how start-up went. */
export function reportToForeground(failure?: string): void {
  try {
    fs.writeSync(1, `${failure ?? READY}\n`);
  } catch {
    // It has stopped waiting.
  }
}

function spawnSelf(args: string[], keepStderr: boolean): ReadableStream<Uint8Array> {
  if (bun) {
    const stdio = ["ignore", "pipe", keepStderr ? "inherit" : "ignore"];
    return bun.spawn([process.execPath, ...args], { stdio, detached: true }).stdout;
  }
  const config = fromFileUrl(new URL("../../deno.json", import.meta.url));
  const fromSource = ["run", ...DENO_FLAGS, "--config", config, Deno.mainModule];
  return new Deno.Command(Deno.execPath(), {
    args: [...(Deno.build.standalone ? [] : fromSource), ...args],
    stdin: "null",
    stdout: "piped",
    stderr: keepStderr ? "inherit" : "null",
    detached: true,
  }).spawn().stdout;
}
