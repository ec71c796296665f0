/** Bytes received so far, at times of the wall clock, which all processes share. In order. */
export type Progress = [time: number, bytes: number][];

function bytesAt(progress: Progress, time: number): number {
  const next = progress.findIndex(([at]) => at > time);
  if (next === 0) return 0;
  if (next < 0) return progress.at(-1)![1];
  const [[from, before], [to, after]] = progress.slice(next - 1, next + 1);
  return before + (after - before) * (time - from) / (to - from);
}

/** In bytes a second. */
export function speedBetween(progress: Progress, from: number, to: number): number {
  return 1000 * (bytesAt(progress, to) - bytesAt(progress, from)) / (to - from);
}
