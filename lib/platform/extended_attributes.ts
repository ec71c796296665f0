import { Buffer } from "node:buffer";
import { bytesFromText } from "../codec/mod.ts";
import type { Libc } from "./libc.ts";

/** False if that cannot be done in full. */
export type AttributeCopier = (from: string, to: number) => Promise<boolean>;

/** The kernel's limit on one value, and on the list of names. */
const LARGEST = 65536;
/** These vouch for the old contents. The kernel drops or renews them when a file is written. */
const OF_CONTENTS = ["security.capability", "security.ima", "security.evm"];

/**
 * Gives the way to make an open file's extended attributes those of the file at a path. ACLs and
 * security labels are such attributes.
 */
export function attributeCopier(libc: Libc): AttributeCopier {
  const bind = libc.bindAsync ?? libc.bind;
  const listAt = bind("llistxattr", "buffer", "buffer", "isize");
  const getAt = bind("lgetxattr", "buffer", "buffer", "buffer", "isize");
  const listOf = bind("flistxattr", "i32", "buffer", "isize");
  const getOf = bind("fgetxattr", "i32", "buffer", "buffer", "isize");
  const set = bind("fsetxattr", "i32", "buffer", "buffer", "isize", "i32");
  const remove = bind("fremovexattr", "i32", "buffer");
  return async (from, to) => {
    const path = Buffer.concat([bytesFromText(from), Uint8Array.of(0)]);
    const wanted = namesIn(await filled((into) => listAt(path, into, LARGEST)));
    const present = namesIn(await filled((into) => listOf(to, into, LARGEST)));
    // Where neither has a list, the file system has no attributes.
    if (!wanted || !present) return wanted === present;
    for (const name of new Set([...present, ...wanted])) {
      const key = Buffer.from(`${name}\0`, "latin1");
      if (!wanted.includes(name)) {
        if (await remove(to, key) < 0) return false;
        continue;
      }
      const value = await filled((into) => getAt(path, key, into, LARGEST));
      if (!value) return false;
      // Setting a label takes a privilege even if it is the same.
      if ((await filled((into) => getOf(to, key, into, LARGEST)))?.equals(value)) continue;
      if (await set(to, key, value, value.length, 0) < 0) return false;
    }
    return true;
  };
}

async function filled(
  call: (into: Uint8Array) => number | Promise<number>,
): Promise<Buffer | undefined> {
  const buffer = Buffer.alloc(LARGEST);
  const length = await call(buffer);
  return length < 0 ? undefined : buffer.subarray(0, length);
}

function namesIn(list: Buffer | undefined): string[] | undefined {
  return list?.toString("latin1").split("\0").slice(0, -1)
    .filter((name) => !OF_CONTENTS.includes(name));
}
