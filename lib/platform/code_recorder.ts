// A worker that is sent a module's URL, and answers with all the code that this can come to load.
import { registerHooks } from "node:module";
import type { Code } from "./kept_code.ts";

const LATE_IMPORT = /\bimport\("(\.[^"]+\.ts)"\)/g;
const parent = self as unknown as Pick<Worker, "postMessage" | "onmessage">;

/**
 * Makes an ES module of a package that requires nothing and is imported as a whole. It gets a name of
 * its own, as Deno takes the old one for CommonJS wherever it can still read the package.
 */
function convert({ urls, sources }: Code, url: string): void {
  const name = `${url}.mjs`;
  sources[name] = `const module = { exports: {} };
    (function (exports) {${sources[url]}\n}).call(module.exports, module.exports);
    export default module.exports;`;
  delete sources[url];
  for (const key in urls) if (urls[key] === url) urls[key] = name;
}

parent.onmessage = async ({ data: entry }: MessageEvent<string>) => {
  const code: Code = { urls: {}, sources: {} };
  const entries = new Set([entry]);
  const commonJs = new Set<string>();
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
      code.sources[url] = source;
      if (context.conditions.includes("require")) commonJs.add(url);
      for (const [, specifier] of source.matchAll(LATE_IMPORT)) {
        entries.add(code.urls[`${url} ${specifier}`] = new URL(specifier, url).href);
      }
      return found;
    },
  });
  for (const url of entries) await import(url);
  for (const url of commonJs) convert(code, url);
  parent.postMessage(code);
};
