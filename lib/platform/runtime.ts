/** The parts of Bun's API in use. Its own types clash with Deno's. */
export interface BunApi {
  udpSocket(options: {
    hostname: string;
    port: number;
    binaryType: "uint8array";
    socket: {
      data(socket: BunUdpSocket, bytes: Uint8Array, port: number, host: string): void;
      drain(): void;
      error(): void;
    };
  }): Promise<BunUdpSocket>;
  spawn(command: string[], options: Record<string, unknown>): {
    stdin: BunSink;
    stdout: ReadableStream<Uint8Array>;
    exited: Promise<number>;
    kill(signal: string): void;
  };
  serve(
    options: ({ hostname: string; port: number } | { unix: string }) & {
      fetch(request: Request): Promise<Response>;
    },
  ): { port: number };
  stdin: { stream(): ReadableStream<Uint8Array> };
  stdout: { writer(): BunSink };
}

export interface BunSink {
  write(text: string): unknown;
  flush(): unknown;
  end(): unknown;
}

export interface BunUdpSocket {
  port: number;
  /** False if the send buffer is full. */
  send(bytes: Uint8Array, port: number, host: string): boolean;
  close(): void;
}

/** Undefined under Deno. */
export const bun: BunApi | undefined = (globalThis as { Bun?: BunApi }).Bun;
