import type { FileHandle } from "node:fs/promises";
import type { Libc } from "./libc.ts";

/** Gives the names in an open folder, some hundreds at a time. */
export type FolderReader = (folder: FileHandle) => AsyncGenerator<string[]>;

const BUFFER_SIZE = 32 * 1024;
/** Where the fields of `struct linux_dirent64` are. */
const Entry = { length: 16, name: 19 };

/** Deno's own listing holds the calling thread, for a second in a large folder. */
export function folderReader(libc: Libc): FolderReader | undefined {
  const getdents = libc.bindAsync?.("getdents64", "i32", "buffer", "isize");
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  return getdents && async function* ({ fd }) {
    const bytes = new Uint8Array(BUFFER_SIZE);
    const view = new DataView(bytes.buffer);
    for (let end; (end = await getdents(fd, bytes, BigInt(BUFFER_SIZE))) !== 0;) {
      if (end < 0) throw new Error("the folder cannot be listed");
      // The names are moved together, to be decoded in one call.
      let packed = 0;
      for (let at = 0, next; at < end; at = next) {
        next = at + view.getUint16(at + Entry.length, true);
        const nameEnd = bytes.indexOf(0, at + Entry.name) + 1;
        bytes.copyWithin(packed, at + Entry.name, nameEnd);
        packed += nameEnd - at - Entry.name;
      }
      const names = decoder.decode(bytes.subarray(0, packed - 1)).split("\0");
      yield names.filter((name) => name !== "." && name !== "..");
    }
  };
}
