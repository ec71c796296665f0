// What WvTFTPd's README promises, through the real process. Its timer rules are in ../scheduler/.
import { assertEquals, assertMatch } from "@std/assert";
import { until } from "../../scripts/support/child.ts";
import { ack, error, rrq } from "../support/packets.ts";
import { serve } from "../support/server.ts";

const LONG = "x".repeat(20_000);
const FILES = { image: "plain", old: "old", new: "new", rescue: LONG };
const configHolds = ({ site }, pattern) =>
  until(() => site.text("wvtftpd.conf"), () => pattern.test(site.text("wvtftpd.conf")));

/** The numbers of the blocks that come after ACK 1, up to the first repeat. */
async function burst(server, from) {
  const client = server.client(from);
  await client.ask(rrq("rescue"));
  const blocks = [(await client.ask(ack(1))).block];
  for (let next; (next = (await client.receive()).block) > blocks.at(-1);) blocks.push(next);
  assertEquals(client.peer.port, server.port);
  return blocks;
}

Deno.test("Prefetch blocks go out before they are asked for, all from the one port", async () => {
  await using server = await serve({
    files: FILES,
    config: "[TFTP]\nPrefetch = 5\n[TFTP/Profiles/odd]\nMatch = 127.0.0.2\nPrefetch = 1",
  });
  assertEquals(await burst(server), [2, 3, 4, 5, 6]);
  assertEquals(await burst(server, "127.0.0.2"), [2]);
});

Deno.test("a bare name, a full path, Strip Prefix and Default File", async () => {
  await using server = await serve({
    files: FILES,
    config: "[TFTP]\nStrip Prefix = /var/x\nDefault File = old",
  });
  for (const name of ["image", `${server.site.root}/image`, "/var/x/image"]) {
    assertEquals(await server.fetch(name), "plain");
  }
  assertEquals(await server.fetch("nothing"), "old");
});

Deno.test("aliases are per client or default, in sections or flattened", async () => {
  for (
    const config of [
      "[TFTP/Aliases]\ndefault/image = old\n127.0.0.43/image = new",
      "[TFTP]\nAliases/default/image = old\nAliases/127.0.0.43/image = new",
    ]
  ) {
    await using server = await serve({ files: FILES, config });
    assertEquals(
      [await server.fetch("image"), await server.fetch("image", { from: "127.0.0.43" })],
      ["old", "new"],
    );
  }
});

Deno.test("only a finished download uses up a one-time alias, and only its line goes", async () => {
  const [head, tail] = [
    "# mine\n[TFTP]\nReadonly=0\nOverwrite existing file=1\nRegistered Clients/127.0.0.1=1\nAliases/default/image=old\n[TFTP/Alias Once]\n",
    "# end\n",
  ];
  await using server = await serve({
    files: FILES,
    config: `${head}127.0.0.1/image = rescue\n${tail}`,
  });
  const probe = server.client();
  assertEquals((await probe.ask(rrq("image", { tsize: 0 }))).options.get("tsize"), "20000");
  await probe.send(error(8));
  await server.logged({ outcome: "probe", level: "info" });
  const quitter = server.client();
  for (const packet of [rrq("image"), ack(1), ack(2)]) await quitter.ask(packet);
  await quitter.send(error(0));
  await server.logged({ outcome: "cancelled" });
  assertEquals(await server.put("image", LONG), "ok");
  assertEquals([await server.fetch("image"), await server.fetch("image")], [LONG, "old"]);
  await configHolds(server, /Once\]\n# end/);
  assertEquals(server.site.text("wvtftpd.conf"), head + tail);
});

Deno.test("while one client holds a default one-time alias, others get the ordinary one", async () => {
  await using server = await serve({
    files: FILES,
    config: "[TFTP]\nAliases/default/image = old\nAlias Once/default/image = rescue",
  });
  const onBlock = async (block) =>
    block === 2 && assertEquals(await server.fetch("image", { from: "127.0.0.2" }), "old");
  assertEquals([await server.fetch("image", { onBlock }), await server.fetch("image")], [
    LONG,
    "old",
  ]);
});

Deno.test("a client that is not registered is added to New Clients", async () => {
  await using server = await serve({
    files: FILES,
    config: "[TFTP/Registered Clients]\n127.0.0.43 = 1\n",
  });
  for (const from of ["127.0.0.43", "127.0.0.7", "127.0.0.7"]) {
    await server.fetch("image", { from });
  }
  await configHolds(server, /= 1\n\n\[TFTP\/New Clients\]\n127.0.0.7 = 1\n$/);
  assertEquals(JSON.parse((await server.site.run("clients", "--json")).stdout), {
    new: ["127.0.0.7"],
    registered: ["127.0.0.43"],
  });
});

Deno.test("Max Timeout Count, Total Timeout Seconds and a fixed timeout end a silent transfer", async () => {
  for (
    const [lines, cause] of [
      ["Min Timeout = 200\nMax Timeout = 200\nMax Timeout Count = 4", /4 timeouts/],
      ["Total Timeout Seconds = 1\nFixed Timeout Seconds = 60", /for 1 s/],
    ]
  ) {
    await using server = await serve({ files: FILES, config: `[TFTP]\nPrefetch = 1\n${lines}` });
    const client = server.client();
    await client.ask(rrq("rescue"));
    await client.send(ack(1));
    const entry = await server.logged({ event: "transfer" });
    assertMatch(entry.cause, cause);
  }
});

Deno.test("uploads are off by default, and do not overwrite unless told to", async () => {
  for (
    const [lines, fresh, taken, left] of [["", 2, 2, "old"], ["Readonly = 0", "ok", 6, "old"], [
      "Readonly = 0\nOverwrite existing file = 1",
      "ok",
      "ok",
      "mine",
    ]]
  ) {
    await using server = await serve({ files: FILES, config: `[TFTP]\n${lines}` });
    assertEquals([
      await server.put("fresh", "mine"),
      await server.put("old", "mine"),
      server.site.text("root/old"),
    ], [fresh, taken, left]);
  }
});

Deno.test("Client directory needs the folder, unless Create client directory makes it", async () => {
  for (const [create, result] of [[0, 2], [1, "ok"]]) {
    const config =
      `[TFTP]\nReadonly = 0\nClient directory = 1\nCreate client directory = ${create}`;
    await using server = await serve({ files: { "127.0.0.2/x": "" }, config });
    assertEquals([
      await server.put("a", "two", { from: "127.0.0.2" }),
      await server.put("a", "one"),
    ], ["ok", result]);
    assertEquals(server.site.text("root/127.0.0.2/a"), "two");
    assertEquals(server.site.list("root"), create ? ["127.0.0.1", "127.0.0.2"] : ["127.0.0.2"]);
  }
});
