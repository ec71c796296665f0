// Run from source, each Deno worker reads its modules from the checkout and from Deno's cache, which
// may be closed to the server's user. So they are read once beforehand, and loaded from memory.
import { bun } from "./runtime.ts";

export interface Code {
  /** By the importer's URL and the specifier, with a space between. */
  urls: Record<string, string>;
  /** By URL, as ES modules or JSON. */
  sources: Record<string, string>;
}

export const RUNS_FROM_SOURCE: boolean = !bun && !Deno.build.standalone;

const loaders = new Map<string, string>();

/** From then on, a worker for `entry` needs no access to the disk. */
export async function keepCode(entry: URL): Promise<void> {
  const recorder = new Worker(new URL("./code_recorder.ts", import.meta.url), { type: "module" });
  try {
    const code = await new Promise<Code>((resolve, reject) => {
      recorder.onmessage = (event: MessageEvent<Code>) => resolve(event.data);
      recorder.onerror = reject;
      recorder.postMessage(entry.href);
    });
    const text = `await (${load})(...${JSON.stringify([entry.href, code])});`;
    loaders.set(entry.href, URL.createObjectURL(new Blob([text], { type: "text/javascript" })));
  } finally {
    recorder.terminate();
  }
}

/** What to start a worker with. */
export function loaderOf(entry: URL): string {
  return loaders.get(entry.href) ?? entry.href;
}

/** Runs in the worker, as text, so it can use nothing else of this file. */
async function load(entry: string, { urls, sources }: Code): Promise<void> {
  // Deno drops the messages that come while this waits.
  const early: MessageEvent[] = [];
  const parent = self as unknown as { onmessage(event: MessageEvent): void };
  parent.onmessage = (event) => early.push(event);
  const { registerHooks } = await import("node:module");
  registerHooks({
    resolve(specifier, context, next) {
      const url = specifier === entry ? entry : urls[`${context.parentURL} ${specifier}`];
      return url ? { url, shortCircuit: true } : next(specifier, context);
    },
    load(url, context, next) {
      const format = url.endsWith(".json") ? "json" : "module";
      return url in sources
        ? { source: sources[url], format, shortCircuit: true }
        : next(url, context);
    },
  });
  await import(entry);
  for (const event of early) parent.onmessage(event);
}
