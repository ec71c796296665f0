/** The confined side that serves, the supervisor's end of it, and the messages that cross. */
export { Sandbox } from "./sandbox.ts";
export type { News, Order, Report, Tree } from "./messages.ts";
