import type { Session } from "./session.ts";

/** Some clients act only after 5 s of silence. */
const LONGEST_PAUSE = 7000;
/** For a client that may not exist, or that may have all it wants. */
const BRIEF_PAUSE = 1500;

/** Whether a server that is stopping should wait for this session. */
export function isMoving({ ended, transfer, startedAt }: Session, now: number): boolean {
  const midway = transfer?.confirmed && !transfer.onlyFinalAckMissing;
  const pause = now - (transfer?.progressAt ?? startedAt);
  return !ended && pause < (midway ? LONGEST_PAUSE : BRIEF_PAUSE);
}
