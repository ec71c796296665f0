// These libraries ship no types. Here are the parts in use.

declare module "@std/async/delay" {
  export function delay(ms: number): Promise<void>;
}

declare module "@std/bytes/equals" {
  export function equals(a: Uint8Array, b: Uint8Array): boolean;
}

declare module "@std/cli/parse-args" {
  export function parseArgs(args: string[], options?: {
    string?: string[];
    boolean?: string[];
    collect?: string[];
    alias?: Record<string, string>;
    unknown?: (arg: string, key?: string) => boolean;
  }): { _: string[] } & Record<string, string | string[] | boolean | boolean[] | undefined>;
}

declare module "@std/data-structures/binary-heap" {
  export class BinaryHeap<T> {
    constructor(compare: (a: T, b: T) => number);
    peek(): T | undefined;
    pop(): T | undefined;
    push(value: T): number;
  }
}

declare module "@std/data-structures/deque" {
  export class Deque<T> {
    readonly length: number;
    peekFront(): T | undefined;
    popFront(): T | undefined;
    pushBack(value: T): number;
    pushFront(value: T): number;
    [Symbol.iterator](): IterableIterator<T>;
  }
}

declare module "@std/fmt/bytes" {
  export function format(bytes: number): string;
}

declare module "@std/path" {
  export function basename(path: string): string;
  export function dirname(path: string): string;
  export function fromFileUrl(url: string | URL): string;
  export function join(...paths: string[]): string;
  export function resolve(...paths: string[]): string;
}

declare module "@std/text/closest-string" {
  export function closestString(word: string, candidates: readonly string[]): string;
}

declare module "@std/text/levenshtein-distance" {
  export function levenshteinDistance(a: string, b: string): number;
}

declare module "@std/async/pool" {
  export function pooledMap<T, R>(
    limit: number,
    items: Iterable<T>,
    work: (item: T) => Promise<R>,
  ): AsyncIterableIterator<R>;
}
