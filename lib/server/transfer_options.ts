import type { OptionLimits } from "../codec/mod.ts";
import type { Settings } from "../config/mod.ts";
import { loadOfBlock, type Timeouts } from "../scheduler/mod.ts";

export function timeoutsOf(settings: Settings): Timeouts {
  return {
    min: settings.minTimeout,
    max: settings.maxTimeout,
    maxCount: settings.maxTimeoutCount,
    total: settings.totalTimeoutSeconds * 1000,
    fixed: settings.fixedTimeoutSeconds * 1000,
  };
}

/** `capacity` is the room in our receive buffer that a window has to fit: Infinity for a download. */
export function limitsOf(
  settings: Settings,
  linkBlockSize: number,
  capacity: number,
): OptionLimits {
  return {
    maxBlockSize: settings.maxBlockSize ?? linkBlockSize,
    maxWindowSize: (blockSize) =>
      Math.max(1, Math.min(settings.maxWindowSize, Math.floor(capacity / loadOfBlock(blockSize)))),
    refused: settings.refuseOptions,
    rollover: settings.rollover,
  };
}
