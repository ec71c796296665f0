/** From a request, its client and the settings to a file or a refusal, with the steps taken. */
export * from "./alias_table.ts";
export * from "./client.ts";
export * from "./names.ts";
export * from "./resolver.ts";
