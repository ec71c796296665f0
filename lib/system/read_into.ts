import type { FileHandle } from "node:fs/promises";

/** Fills all of `into` from a file that is known to be long enough. */
export async function readInto(
  handle: FileHandle,
  into: Uint8Array,
  offset: number,
): Promise<void> {
  for (let done = 0; done < into.length;) {
    const { bytesRead } = await handle.read(into, done, into.length - done, offset + done);
    if (bytesRead === 0) throw new Error("its copy on disk has shrunk");
    done += bytesRead;
  }
}
