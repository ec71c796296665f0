/** The time in ms, and timers. A simulated network brings its own. */
export interface Clock {
  now(): number;
  /** Returns the way to cancel it. */
  after(wait: number, action: () => void): () => void;
}

export const SYSTEM_CLOCK: Clock = {
  now: () => performance.now(),
  after(wait, action): () => void {
    const timer = setTimeout(action, Math.max(0, wait));
    return () => clearTimeout(timer);
  },
};
