/** The UniConf document, the table of settings, and the file's reload and write-back. */
export * from "./settings.ts";
export * from "./config.ts";
export * from "./config_file.ts";
export * from "./config_store.ts";
export * from "./changes.ts";
export * from "./write_back.ts";
export { ConfigDocument } from "./document.ts";
export { parseEndpoint } from "./value_types.ts";
export { fromWindows1252 } from "./encoding.ts";
