import type { BlockSource } from "./blocks.ts";
import type { Prefetch } from "./client_limit.ts";
import type { Limit, TransferOptions } from "./transfer.ts";

/** What one download hands on to the client's next. It only sets where that one starts. */
export interface Experience {
  depth: number;
  lossy: boolean;
  blockTime?: number;
}

export interface DownloadOptions extends TransferOptions {
  source: BlockSource;
  prefetch: Prefetch;
  /** What to name as the limit when the depth is at the most that `prefetch` allows. */
  cappedBy?: Limit;
  fastResend?: boolean;
  experience?: Experience;
  /** The client is known to mind no old or repeated block, and to keep a window in order. */
  orderly?: boolean;
  /** If it takes a block out of order, it stores that at the right offset. */
  storesByOffset?: boolean;
  /** While this gives true, the client is served as a lock-step server would serve it. */
  plain?: () => boolean;
  /** The same, for this many ms. */
  lockStepFor?: number;
}
