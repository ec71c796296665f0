/** For work that is mostly done at once, where a promise would cost more than the work. */
export type MaybePromise<T> = T | Promise<T>;

/** Calls `next` at once if the value is there, and otherwise when it is. */
export function andThen<T, U>(
  value: MaybePromise<T>,
  next: (value: T) => MaybePromise<U>,
): MaybePromise<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}
