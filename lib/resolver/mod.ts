/** From a request, its client and the settings to a file or a refusal, with the steps taken. */
export { AliasTable, type Hold } from "./alias_table.ts";
export { type Client, identifyClient } from "./client.ts";
export { after, readingsOf, tidy, unrooted, withoutDots } from "./names.ts";
export { type Files, type Found, Resolver, type Trace } from "./resolver.ts";
