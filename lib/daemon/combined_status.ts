import { MAX_LISTED, MAX_SHOWN, type Status, type Totals } from "../observe/mod.ts";

/** Adds up objects of one shape, whose leaves are numbers. */
export function sumOf<T extends object>([first, ...rest]: T[]): T {
  return Object.fromEntries(
    Object.entries(first).map(([key, value]) => {
      const values = [value, ...rest.map((one) => one[key as keyof T])];
      return [key, typeof value === "number" ? values.reduce((a, b) => a + b) : sumOf(values)];
    }),
  ) as T;
}

function added(series: number[], more: number[] = []): number[] {
  return series.map((bytes, second) => bytes + (more[second] ?? 0));
}

/** What the sandboxes that have ended had counted. */
export class PastCounts {
  readonly totals: Totals[];
  readonly #throughput: number[];
  readonly #at = performance.now();

  constructor(totals: Totals[] = [], throughput: number[] = []) {
    this.totals = totals;
    this.#throughput = throughput;
  }

  /** Starts at the same second as a series that is asked for now. */
  get throughput(): number[] {
    return this.#throughput.slice(Math.round((performance.now() - this.#at) / 1000));
  }

  and({ totals, activity }: Status): PastCounts {
    const throughput = activity ? added(activity.throughput, this.throughput) : this.throughput;
    return new PastCounts([sumOf([totals, ...this.totals])], throughput);
  }
}

/** The status of the sandbox that serves, with the transfers and the counts of those before it. */
export function combine(current: Status, retired: Status[], past: PastCounts): Status {
  const all = [...retired, current];
  const total = (count: (status: Status) => number): number =>
    all.reduce((sum, status) => sum + count(status), 0);
  const { activity } = current;
  return {
    ...current,
    activeTransfers: total((one) => one.activeTransfers),
    transfers: all.flatMap((one) => one.transfers).slice(0, activity ? MAX_SHOWN : MAX_LISTED),
    totals: sumOf([...all.map((one) => one.totals), ...past.totals]),
    cacheBytes: total((one) => one.cacheBytes),
    activity: activity && {
      ...activity,
      matchingTransfers: total((one) => one.activity?.matchingTransfers ?? 0),
      throughput: [...retired.map((one) => one.activity?.throughput), past.throughput]
        .reduce<number[]>(added, activity.throughput),
    },
  };
}
