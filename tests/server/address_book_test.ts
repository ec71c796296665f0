import { assert, assertEquals } from "@std/assert";
import { AddressBook } from "../../lib/server/address_book.ts";
import { noise } from "../../scripts/support/random.ts";
import { ack, error, rrq } from "../support/packets.ts";
import { serve } from "../support/server.ts";

const MINUTE = 60_000;
const QUIT = { result: "cancelled", fault: "streaming" };
const requestFrom = (client) => ({ client, request: rrq("a"), program: "read " });

/** One whole request at time `now`. Gives its advice, and the cure that would be logged. */
function visit(book, now, outcome, { confirmed = true, address = "192.0.2.44" } = {}) {
  const advice = book.advise(requestFrom(address), now);
  const ended = { ...requestFrom(address), advice, transfer: { confirmed } };
  return { ...advice, cure: book.onEnded(ended, outcome, now) };
}

Deno.test("a fresh port is kept while it works, and dropped when it gets no answer", () => {
  const book = new AddressBook();
  const refusal = { result: "cancelled", fault: "port", cure: "Set Single Port = 0" };
  assertEquals(visit(book, 0, refusal, { confirmed: false }).cure, refusal.cure);
  assert(visit(book, 9 * MINUTE, { result: "ok" }).freshPort);
  assert(visit(book, 18 * MINUTE, { result: "abandoned" }, { confirmed: false }).freshPort);
  assert(!visit(book, 19 * MINUTE, { result: "ok" }).freshPort);
});

Deno.test("forged requests make no entry, and real ones are bounded", () => {
  const book = new AddressBook();
  const from = (host) => `10.0.${host >> 8}.${host & 255}`;
  visit(book, 0, { result: "abandoned" }, { confirmed: false });
  assertEquals(book.size, 0);
  for (let host = 0; host < 20_000; host++) visit(book, 0, QUIT, { address: from(host) });
  assertEquals(book.size, 16_384);
  assertEquals([0, 19_999].map((host) => book.advise(requestFrom(from(host)), 1).failed ?? false), [
    false,
    true,
  ]);
});

Deno.test("the server logs the cure of a client that quits, but learns nothing from GRUB's goodbye", async () => {
  await using server = await serve({ files: { a: noise(50_000) } });
  const cases = [
    ["127.0.0.2", error(5, "Unknown transfer ID"), /Prefetch = 1/, false],
    ["127.0.0.3", error(0, "closed"), /^$/, true],
  ];
  for (const [client, goodbye, cure, streams] of cases) {
    const [first, second] = [server.client(client), server.client(client)];
    for (const packet of [rrq("a"), ack(1), ack(2)]) await first.ask(packet);
    await first.send(goodbye);
    await server.logged({ client, outcome: "cancelled", cure });
    for (const packet of [rrq("a"), ack(1)]) await second.ask(packet);
    assertEquals((await second.receive()).block, streams ? 3 : 2);
  }
});

Deno.test("a lost final ACK ends as ok and uses up the one-time alias", async () => {
  await using server = await serve({
    files: { boot: "usual", install: noise(600), other: "" },
    config: "[TFTP/Alias Once]\ndefault/boot = install\n",
  });
  const client = server.client();
  for (const packet of [rrq("boot"), ack(1)]) await client.ask(packet);
  await server.logged({ outcome: "ok", bytes: 600, cause: /final ACK did not come/ });
  assertEquals(await server.fetch("boot"), "usual");
});
