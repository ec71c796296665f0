import { Buffer } from "node:buffer";
import { assert } from "@std/assert";

/** `assertEquals` would take minutes over a large file, and print all of it. */
export function assertSameBytes(actual, expected, what = "") {
  assert(actual, `${what}: no file`);
  assert(
    Buffer.compare(actual, expected) === 0,
    `${what}: ${actual.length} bytes differ from the ${expected.length} expected`,
  );
}
