import fs from "node:fs";
import { delay } from "@std/async/delay";
import { bun } from "./runtime.ts";

export type HttpHandler = (request: Request) => Promise<Response>;

interface BunServer {
  port: number;
  stop(dropConnections: boolean): Promise<void>;
}

const RETRY = 1000;
const onListen = (): void => {};

export interface HttpListener {
  port: number;
  /** Frees the port, and drops the connections that are open. */
  close(): Promise<void>;
}

export function listenHttp(hostname: string, port: number, fetch: HttpHandler): HttpListener {
  if (bun) {
    const server = bun.serve({ hostname, port, fetch }) as BunServer;
    return { port: server.port, close: () => server.stop(true) };
  }
  const closing = new AbortController();
  const { signal } = closing;
  const first = Deno.serve({ hostname, port, onListen, signal }, fetch);
  const bound = first.addr.port;
  const again = (): Deno.HttpServer =>
    Deno.serve({ hostname, port: bound, onListen, signal }, fetch);
  const ended = keepServing(first, again, signal);
  return {
    port: bound,
    close(): Promise<void> {
      closing.abort();
      return ended;
    },
  };
}

/** Returns the port. */
export function serveHttp(hostname: string, port: number, fetch: HttpHandler): number {
  return listenHttp(hostname, port, fetch).port;
}

export function serveHttpOnSocket(path: string, fetch: HttpHandler): void {
  if (bun) return void bun.serve({ unix: path, fetch });
  keepServing(Deno.serve({ path, onListen }, fetch), () => {
    fs.rmSync(path, { force: true });
    return Deno.serve({ path, onListen }, fetch);
  });
}

/** Deno ends its server, and the process, if it finds no free descriptor for a connection. */
async function keepServing(
  first: Deno.HttpServer,
  again: () => Deno.HttpServer,
  closed?: AbortSignal,
): Promise<void> {
  await first.finished.catch(() => {});
  while (!closed?.aborted) {
    await delay(RETRY);
    if (!closed?.aborted) await Promise.try(() => again().finished).catch(() => {});
  }
}

export async function fetchFromSocket(
  socket: string,
  path: string,
  signal: AbortSignal,
): Promise<Response> {
  const url = `http://localhost${path}`;
  if (bun) return await fetch(url, { unix: socket, signal } as RequestInit);
  using client = Deno.createHttpClient({ proxy: { transport: "unix", path: socket } });
  return await fetch(url, { client, signal });
}
