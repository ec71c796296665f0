// A worker that is sent a module's URL, and answers with all the code that this can come to load.
import { registerHooks } from "node:module";
import type { Code } from "./kept_code.ts";

const LATE_IMPORT = /\bimport\("(\.[^"]+\.ts)"\)/g;
const parent = self as unknown as Pick<Worker, "postMessage" | "onmessage">;

/** Enough for a package that requires nothing and is imported as a whole. */
function asModule(commonJs: string): string {
  return `const module = { exports: {} };
    (function (exports) {${commonJs}\n}).call(module.exports, module.exports);
    export default module.exports;`;
}

parent.onmessage = async ({ data: entry }: MessageEvent<string>) => {
  const code: Code = { urls: {}, sources: {} };
  const entries = new Set([entry]);
  registerHooks({
    resolve(specifier, context, next) {
      const found = next(specifier, context);
      code.urls[`${context.parentURL} ${specifier}`] = found.url;
      return found;
    },
    load(url, context, next) {
      const found = next(url, context);
      if (!url.startsWith("file:") || !found.source) return found;
      const source = String(found.source);
      code.sources[url] = context.conditions.includes("require") ? asModule(source) : source;
      for (const [, specifier] of source.matchAll(LATE_IMPORT)) {
        entries.add(code.urls[`${url} ${specifier}`] = new URL(specifier, url).href);
      }
      return found;
    },
  });
  for (const url of entries) await import(url);
  parent.postMessage(code);
};
