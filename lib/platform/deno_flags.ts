/**
 * For `deno run` and `deno compile`; the start task in deno.json has the same. `-P` takes the
 * permissions from that file. V8's young heap would otherwise grow by 90 MB in a boot storm, and its
 * old heap to four times what is in use. After a flood has kept some downloads waiting, pretenuring
 * would put all later ones in the old heap, however soon they end.
 */
export const DENO_FLAGS = [
  "--quiet",
  "--no-prompt",
  "--v8-flags=--max-semi-space-size=1,--heap-growing-percent=30,--no-allocation-site-pretenuring",
  "-P",
];
