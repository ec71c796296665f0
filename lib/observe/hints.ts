import { cureWith, type Likeness, type NearNames } from "../storage/reading/near_names.ts";
import type { Clock } from "../system/clock.ts";
import { TokenBucket } from "../system/token_bucket.ts";
import type { TransferRecord } from "./transfer_record.ts";

/** In ms. A line of the log waits no longer for its hint. */
const PATIENCE = 500;

/** Looks for the file that a miss may have meant. That takes the disk, so a storm gets few hints. */
export class Hints {
  readonly #names: Pick<NearNames, "find">;
  readonly #clock: Clock;
  readonly #rates: Record<Likeness, TokenBucket> = {
    case: new TokenBucket(10, 60),
    spelling: new TokenBucket(5, 30),
  };

  constructor(names: Pick<NearNames, "find">, clock: Clock) {
    this.#names = names;
    this.#clock = clock;
  }

  /** Puts it into the record, and resolves to whether there is one. Undefined if it will not look. */
  add(record: TransferRecord, likeness: Likeness, now: number): Promise<boolean> | undefined {
    const { missing } = record;
    if (missing === undefined || !this.#rates[likeness].take(now)) return undefined;
    return new Promise((resolve) => {
      const cancel = this.#clock.after(PATIENCE, () => resolve(false));
      this.#names.find(missing, likeness).then((nearest) => {
        cancel();
        if (nearest !== undefined && record.nearest === undefined) {
          record.nearest = nearest;
          record.cure = cureWith(nearest, missing, record.cure);
        }
        resolve(nearest !== undefined);
      });
    });
  }
}
