import { assertEquals } from "@std/assert";
import { rrq, wrq } from "../support/packets.ts";
import { agree } from "../support/transfers.ts";

const answer = (request, size = 1000, limits = {}) =>
  Object.fromEntries(agree(request, size, { maxBlockSize: 1468, ...limits }).accepted);

Deno.test("the OACK names only what was asked and understood", () => {
  assertEquals(answer(rrq("a")), {});
  assertEquals(answer(rrq("a", { timeout: 5, blksize: 1024, tsize: 0, multicast: "" })), {
    blksize: "1024",
    tsize: "1000",
  });
});

Deno.test("large block and window sizes are clamped", () => {
  assertEquals(answer(rrq("a", { blksize: 9e9, windowsize: 500 })), {
    blksize: "1468",
    windowsize: "64",
  });
});

Deno.test("malformed options are skipped", () => {
  for (const value of ["", "-1", "x", "1e3", "0x200", "7"]) {
    assertEquals(answer(rrq("a", { blksize: value, windowsize: 0, rollover: 2 })), {});
  }
});

Deno.test("tsize is left out for netascii and for an empty file, and echoed for an upload", () => {
  assertEquals(answer(rrq("a", { tsize: 0 }, "netascii")), {});
  assertEquals(answer(rrq("a", { tsize: 0 }), 0), {});
  assertEquals(answer(rrq("a", { tsize: 0 }), 5e9), { tsize: "5000000000" });
  assertEquals(answer(wrq("a", { tsize: 77 })), { tsize: "77" });
});

Deno.test("a refused option is neither named nor used", () => {
  const agreed = agree(rrq("a", { blksize: 1024, tsize: 0 }), 9, { refused: ["blksize"] });
  assertEquals([agreed.blockSize, [...agreed.accepted]], [512, [["tsize", "9"]]]);
});
