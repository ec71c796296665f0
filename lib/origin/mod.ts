/** The supervisor's side of `Origin`: URLs, requests, and the cache on disk. */
export { Origin, type OriginRequest } from "./origin.ts";
export { OriginCache } from "./cache.ts";
export { probeOrigin } from "./probe.ts";
