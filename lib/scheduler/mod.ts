/**
 * Downloads, uploads, their timers, and their share of the socket and the path. Packets and the time
 * go in; packets and the next wake-up come out. Nothing here has a socket, a clock or a disk.
 */
export { RESULTS, Transfer } from "./transfer.ts";
export type { Link, Outcome, TransferOptions } from "./transfer.ts";
export { Download } from "./download.ts";
export type { DownloadOptions, Experience } from "./download_options.ts";
export { loadOfBlock, Upload } from "./upload.ts";
export type { BlockSink, UploadOptions } from "./upload.ts";
export { Scheduler } from "./scheduler.ts";
export type { Seat, Watcher } from "./scheduler.ts";
export type { Timeouts } from "./retry_timer.ts";
export type { BlockSource } from "./blocks.ts";
export type { Prefetch } from "./client_limit.ts";
