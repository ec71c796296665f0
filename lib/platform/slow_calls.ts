import type { Libc } from "./libc.ts";

/** Calls a function of libc on another thread. Gives its `int` result. */
export type SlowCall = (name: string, ...args: (number | bigint | Uint8Array)[]) => Promise<number>;

/** Bun's FFI has no threads of its own, so a worker makes each call. */
const BUN_WORKER = `
const { dlopen } = require("bun:ffi");
const opened = {};
onmessage = ({ data: [name, args] }) => {
  const definition = { args: args.map(() => "i64"), returns: "i32" };
  opened[name] ??= dlopen("libc.so.6", { [name]: definition });
  postMessage(opened[name].symbols[name](...args));
};`;
const IDLE_TIME = 10_000;

type WordCall = (name: string, words: bigint[]) => Promise<number>;

/** For calls that wait for the network or for a program. Each takes a thread, so bound them. */
export function slowCalls(libc: Libc): SlowCall {
  const call = libc.bindAsync ? byRuntime(libc.bindAsync) : byWorkers();
  // A call has only the addresses of its buffers, which would not keep them alive.
  const inUse = new Set<unknown>();
  return (name, ...args) => {
    inUse.add(args);
    const words = args.map((arg) => arg instanceof Uint8Array ? libc.addressOf(arg) : BigInt(arg));
    return call(name, words).finally(() => inUse.delete(args));
  };
}

function byRuntime(bind: NonNullable<Libc["bindAsync"]>): WordCall {
  const bound: Record<string, ReturnType<typeof bind>> = {};
  return (name, words) =>
    (bound[name] ??= bind(name, ...words.map(() => "isize" as const)))(...words);
}

function byWorkers(): WordCall {
  const source = URL.createObjectURL(new Blob([BUN_WORKER], { type: "text/javascript" }));
  const idle: Worker[] = [];
  let timer: ReturnType<typeof setTimeout> | undefined;
  return async (name, words) => {
    const worker = idle.pop() ?? new Worker(source);
    const result = await new Promise<number>((resolve, reject) => {
      worker.onmessage = ({ data }) => resolve(data);
      worker.onerror = ({ message }) => {
        worker.terminate();
        reject(new Error(message));
      };
      worker.postMessage([name, words]);
    });
    idle.push(worker);
    clearTimeout(timer);
    timer = setTimeout(() => idle.splice(0).forEach((one) => one.terminate()), IDLE_TIME);
    return result;
  };
}
