/** Joins the transport, the codec, the resolver, the storage and the scheduler. */
export { Server } from "./server.ts";
export type { ServerParts } from "./server.ts";
export type { Fetched, OriginSource } from "./opened_file.ts";
