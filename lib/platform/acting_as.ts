import { openLibc } from "./libc.ts";
import type { Account } from "./privileges.ts";

/** Runs synchronous `work` on files as that user, but with this process's groups. It takes root. */
export function actingAs<T>({ uid, name }: Account, work: () => T): T {
  const setfsuid = openLibc().bind("setfsuid", "i32");
  const before = setfsuid(uid);
  try {
    // It reports no failure, only the user that was in force.
    if (setfsuid(uid) >>> 0 !== uid) throw new Error(`cannot act as ${name}`);
    return work();
  } finally {
    setfsuid(before);
  }
}
