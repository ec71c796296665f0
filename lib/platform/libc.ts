import process from "node:process";
import { errorFromErrno } from "../system/mod.ts";
import { bun } from "./runtime.ts";

/**
 * `isize` stands for `long`, `size_t` and raw addresses. Only 64-bit systems are supported. A hot
 * caller must pass it a bigint: given a number, V8 throws the caller's optimised code away.
 */
export type CType = "i32" | "isize" | "buffer";
type Argument = number | bigint | Uint8Array;

/** Calling these needs no permission. Only making them does. */
export interface Libc {
  /** A function that returns a number, negative on failure. */
  bind(name: string, ...parameters: CType[]): (...args: Argument[]) => number;
  /** The same, run on another thread. Bun cannot do that. */
  bindAsync?(name: string, ...parameters: CType[]): (...args: Argument[]) => Promise<number>;
  /** The caller must keep the buffer alive. */
  addressOf(buffer: Uint8Array): bigint;
  /** A variable of the environment, without the runtime's right to them all. */
  getenv(name: string): string | undefined;
  /** Of this thread's last failed call. */
  errno(): number;
}

interface BunFfi {
  dlopen(path: string, symbols: Record<string, { args: string[]; returns: string }>): {
    symbols: Record<string, (...args: Argument[]) => number>;
  };
  ptr(buffer: Uint8Array): number;
  toArrayBuffer(address: number, offset: number, length: number): ArrayBuffer;
}

/** musl's loader answers to this name too. */
const LIBC = "libc.so.6";
/** A library that is collected takes its functions with it. */
const opened: unknown[] = [];
const closers: (() => void)[] = [];

/** Throws where there is no Linux libc, or no right to call it. */
export function openLibc(): Libc {
  if (process.platform !== "linux") throw new Error("this is not Linux");
  return bun ? bunLibc() : denoLibc();
}

export function tryLibc(): Libc | undefined {
  try {
    return openLibc();
  } catch {
    return undefined;
  }
}

/** Passes a result through, or throws the error that it stands for. */
export function checked(libc: Libc, result: number): number {
  if (result < 0) throw errorFromErrno(libc.errno());
  return result;
}

/** For a descriptor that its thread needs to the end. A worker's would outlive it. */
export function keptOpen(libc: Libc, fd: number): number {
  const close = libc.bind("close", "i32");
  if (fd >= 0) closers.push(() => close(fd));
  return fd;
}

export function closeKeptOpen(): void {
  for (const close of closers.splice(0)) close();
}

export function cString(text: string): Uint8Array {
  return new TextEncoder().encode(`${text}\0`);
}

export function bytesOf(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

function denoLibc(): Libc {
  const load = <F>(name: string, definition: Deno.ForeignFunction): F => {
    const library = Deno.dlopen(LIBC, { [name]: definition });
    opened.push(library);
    return library.symbols[name] as F;
  };
  const locate = load<() => Deno.PointerObject>("__errno_location", {
    parameters: [],
    result: "pointer",
  });
  const errno = new Int32Array(Deno.UnsafePointerView.getArrayBuffer(locate(), 4));
  return {
    bind: (name, ...parameters) => load(name, { parameters, result: "i32" }),
    bindAsync: (name, ...parameters) =>
      load(name, { parameters, result: "i32", nonblocking: true }),
    addressOf: (buffer) =>
      Deno.UnsafePointer.value(Deno.UnsafePointer.of(buffer as Uint8Array<ArrayBuffer>)),
    getenv(name: string): string | undefined {
      const definition = { parameters: ["buffer"], result: "pointer" } as const;
      const value = load<(name: Uint8Array) => Deno.PointerValue>("getenv", definition)(
        cString(name),
      );
      return value ? Deno.UnsafePointerView.getCString(value) : undefined;
    },
    errno: () => errno[0],
  };
}

function bunLibc(): Libc {
  const ffi = process.getBuiltinModule("bun:ffi") as BunFfi;
  const names = { i32: "i32", isize: "i64", buffer: "ptr" };
  const load = (
    name: string,
    parameters: CType[],
    returns: string,
  ): (...args: Argument[]) => number => {
    const library = ffi.dlopen(LIBC, {
      [name]: { args: parameters.map((type) => names[type]), returns },
    });
    opened.push(library);
    return library.symbols[name];
  };
  const errno = new Int32Array(ffi.toArrayBuffer(load("__errno_location", [], "ptr")(), 0, 4));
  return {
    bind: (name, ...parameters) => load(name, parameters, "i32"),
    // Asking for `buffer` moves a small array out of the collected heap, where it could move again.
    addressOf: (buffer) => BigInt(ffi.ptr(new Uint8Array(buffer.buffer, buffer.byteOffset))),
    getenv: (name) => process.env[name],
    errno: () => errno[0],
  };
}
