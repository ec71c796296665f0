import { negotiate } from "../../lib/codec/mod.ts";
import { applyGiven, DEFAULTS } from "../../lib/config/mod.ts";
import { NO_ADVICE } from "../../lib/server/address_book.ts";
import { recognize } from "../../lib/server/known_clients.ts";
import { planFor } from "../../lib/server/plan.ts";

export const TIMEOUTS = { min: 100, max: 5000, maxCount: 80, total: 0, fixed: 0 };
export const ADAPTIVE = { start: 3, max: 16 };
export const UNWATCHED = { onConfirmed() {}, onEnded() {}, onClosed() {} };

export const agree = (request, size, limits = {}) =>
  negotiate(
    request,
    { maxBlockSize: 65464, maxWindowSize: () => 64, refused: [], rollover: 0, ...limits },
    size,
  );

export const planWith = (request, settings, advice = NO_ADVICE, port = 3000) =>
  planFor(request, {
    settings,
    known: recognize(request, port),
    advice,
    crowd: () => 0,
    linkBlockSize: 65464,
    capacity: 2048,
  });

/** How the server would serve the request, if the admin gave these settings. */
export const planOf = (request, given = {}, ...rest) =>
  planWith(request, applyGiven(DEFAULTS, given), ...rest);

export const sourceOf = (file) => ({
  read: (offset, length) => file.subarray(offset, offset + length),
});

export function memorySink() {
  return {
    busy: false,
    complete: false,
    blocks: [],
    write(payload, isLast) {
      this.blocks.push(payload.slice());
      this.complete = isLast;
    },
    get bytes() {
      return Uint8Array.from(this.blocks.flatMap((block) => [...block]));
    },
  };
}
