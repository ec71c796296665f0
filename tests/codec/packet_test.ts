import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import {
  BlockNumbers,
  bytesFromText,
  decodePacket,
  encodePacket,
  MalformedPacket,
  NetasciiDecoder,
  textFromBytes,
  toNetascii,
} from "../../lib/codec/mod.ts";
import { runs } from "../support/effort.ts";
import { ack, data, error, latin1, oack, rrq, wrq } from "../support/packets.ts";

Deno.test("each kind of packet has these bytes, both ways", () => {
  for (
    const [bytes, packet] of [
      ["\0\x01boot/a\0octet\0", rrq("boot/a")],
      [
        "\0\x02a\0netascii\0blksize\x001468\0tsize\x000\0",
        wrq("a", { blksize: 1468, tsize: 0 }, "netascii"),
      ],
      ["\0\x01caf\xc3\xa9\0octet\0", rrq("café")],
      ["\0\x01pxe\xff\0octet\0", rrq("pxe\udcff")],
      ["\0\x03\x01\x02hi", data(258, latin1("hi"))],
      ["\0\x03\xff\xff", data(65535, latin1(""))],
      ["\0\x04\x80\x01", ack(32769)],
      ["\0\x05\0\x01File not found\0", error(1, "File not found")],
      ["\0\x06tsize\x0042\0", oack({ tsize: 42 })],
    ]
  ) {
    assertEquals(decodePacket(latin1(bytes)), packet);
    assertEquals(encodePacket(packet), latin1(bytes));
  }
});

Deno.test("sloppy firmware's packets are read", () => {
  for (
    const [bytes, packet] of [
      ["\0\x01a\0OcTeT\0BLKSIZE\x00600\0", rrq("a", { blksize: 600 })],
      ["\0\x01a\0octet", rrq("a")],
      ["\0\x01a\0octet\0blksize\0", rrq("a")],
      ["\0\x01a\0octet\0\0\0\0tsize\x000\0\0\0", rrq("a", { tsize: 0 })],
      ["\0\x04\0\x07padding", ack(7)],
      ["\0\x05\0\x08", error(8)],
    ]
  ) assertEquals(decodePacket(latin1(bytes)), packet);
});

Deno.test("a packet that cannot be read says why", () => {
  for (
    const [bytes, why] of [
      ["", "too short"],
      ["\0\x04\0", "too short"],
      ["\0\x09\0\0", "opcode"],
      ["\x01\x01a\0octet\0", "opcode"],
      ["\0\x01name", "no mode"],
      ["\0\x01a\0mail\0", "octet or netascii"],
    ]
  ) assertThrows(() => decodePacket(latin1(bytes)), MalformedPacket, why);
});

Deno.test("fuzz: packets survive a round trip", async () => {
  const text = fc.uint8Array({ min: 1, maxLength: 40 }).map(textFromBytes);
  const options = fc.dictionary(
    fc.stringMatching(/^[a-z]{1,9}$/),
    fc.stringMatching(/^[!-~]{1,9}$/),
  );
  const packet = fc.oneof(
    fc.tuple(fc.constantFrom(rrq, wrq), text, options, fc.constantFrom("octet", "netascii"))
      .map(([make, ...args]) => make(...args)),
    fc.tuple(fc.nat(65535), fc.uint8Array()).map((args) => data(...args)),
    fc.tuple(fc.nat(65535), text).map((args) => error(...args)),
    fc.nat(65535).map(ack),
  );
  await fc.assert(
    fc.property(packet, (sent) => assertEquals(decodePacket(encodePacket(sent)), sent)),
    runs(3000),
  );
});

Deno.test("fuzz: arbitrary bytes give a packet or the codec's own error", async () => {
  const piece = fc.oneof(
    fc.uint8Array(),
    fc.constantFrom("\0", "octet", "blksize", "8").map(latin1),
  );
  await fc.assert(
    fc.property(fc.nat(7), fc.array(piece), fc.nat(2), (opcode, pieces, cut) => {
      const bytes = Uint8Array.of(0, opcode, ...pieces.flatMap((part) => [...part])).subarray(
        cut >> 1,
      );
      try {
        assert(decodePacket(bytes).type);
      } catch (thrown) {
        assert(thrown instanceof MalformedPacket, thrown);
      }
    }),
    runs(20_000),
  );
});

Deno.test("fuzz: any bytes survive as text", async () => {
  await fc.assert(
    fc.property(
      fc.uint8Array(),
      (bytes) => assertEquals(bytesFromText(textFromBytes(bytes)), bytes),
    ),
    runs(3000),
  );
});

function netascii(bytes) {
  const into = new Uint8Array(2 * bytes.length);
  return into.slice(0, toNetascii(bytes, into));
}

Deno.test("netascii writes LF as CR LF and CR as CR NUL", () => {
  assertEquals(netascii(latin1("a\nb\rc\r\n")), latin1("a\r\nb\r\0c\r\0\r\n"));
});

Deno.test("fuzz: netascii comes back whole wherever a block ends", async () => {
  const text = fc.array(fc.constantFrom(0, 10, 13, 65)).map((bytes) => Uint8Array.from(bytes));
  await fc.assert(
    fc.property(text, fc.nat(20), (bytes, cut) => {
      const [wire, decoder] = [netascii(bytes), new NetasciiDecoder()];
      const back = [
        ...decoder.decode(wire.subarray(0, cut), false),
        ...decoder.decode(wire.subarray(cut), true),
      ];
      assertEquals(back, [...bytes]);
    }),
    runs(3000),
  );
});

Deno.test("block numbers wrap to 0 or 1, also beyond 4 GiB", () => {
  for (
    const [rollover, block, number] of [[0, 65535, 65535], [0, 65536, 0], [1, 65536, 1], [
      1,
      131071,
      1,
    ], [0, 2 ** 32 + 5, 5]]
  ) {
    const numbers = new BlockNumbers(rollover);
    assertEquals(numbers.onWire(block), number);
    assertEquals(numbers.find(number, block - 100), block);
  }
});
