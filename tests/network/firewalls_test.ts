// The nftables recipes are taken from the man page as they stand.
import { assert, assertEquals } from "@std/assert";
import { Namespace } from "../../scripts/support/namespace.ts";
import { noise } from "../../scripts/support/random.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { ROOT } from "../../scripts/support/shell.ts";
import { connect } from "../support/lan.ts";
import { testWith } from "../support/needs.ts";
import { assertSameBytes } from "../support/same_bytes.ts";
import { serve } from "../support/server.ts";

const [FORWARD, SPREAD] = Deno.readTextFileSync(`${ROOT}/conf/wvtftpd.8`).replaceAll("\\e", "\\")
  .match(/^table .*?^}$/gms);
const NOTHING_ELSE = `table ip only_tftp {
  chain filter {
    type filter hook forward priority 0; policy drop
    udp dport 69 accept
    udp sport 69 ct state established accept
  }
}`;
const CLIENTS = Array.from({ length: 24 }, (_, at) => `198.51.100.${100 + at}`);
const CURL = "curl -sS --noproxy '*' --max-time 30";

async function behindRouter(recipe) {
  const stack = new AsyncDisposableStack();
  const host = async () => stack.use(await Namespace.create());
  const [client, router, servers] = [await host(), await host(), [await host(), await host()]];
  const scratch = stack.use(new Scratch({ rules: `${recipe}\n${NOTHING_ELSE}\n` }));
  await connect([router, "wan", "198.51.100.1/24"], [
    client,
    "wan",
    ...CLIENTS.map((address) => `${address}/24`),
  ]);
  for (const [at, server] of servers.entries()) {
    await connect([router, `lan${at}`, "10.0.0.1/32"], [server, "lan", `10.0.0.${at + 2}/24`]);
    await router.sh(`ip route add 10.0.0.${at + 2} dev lan${at}`);
    await server.sh("ip route add default via 10.0.0.1");
  }
  await router.sh("echo 1 > /proc/sys/net/ipv4/ip_forward", `nft -f ${scratch.path}/rules`);
  return Object.assign(stack, { client, servers, scratch });
}

const test = await testWith("namespaces", "nftables", "curl");

test("a download and an upload pass NAT with only port 69 forwarded and no helper", async () => {
  await using net = await behindRouter(FORWARD);
  const file = noise(1e6);
  await using server = await serve({
    host: net.servers[0],
    files: { file },
    flags: ["--no-readonly"],
  });
  const copy = `${net.scratch.path}/copy`;
  await net.client.sh(
    `${CURL} tftp://198.51.100.1/file -o ${copy}`,
    `${CURL} tftp://198.51.100.1/back -T ${copy}`,
  );
  assertSameBytes(net.scratch.read("copy"), file);
  assertSameBytes(server.site.read("root/back"), file);
});

test("a source hash spreads clients over two servers, and keeps each on one", async () => {
  await using net = await behindRouter(SPREAD);
  await using _a = await serve({ host: net.servers[0], files: { who: "a".repeat(9000) } });
  await using _b = await serve({ host: net.servers[1], files: { who: "b".repeat(9000) } });
  const round = async () =>
    await net.client.sh(
      ...CLIENTS.map((address) => `${CURL} --interface ${address} tftp://198.51.100.1/who; echo`),
    );
  const answers = await round();
  assertEquals(
    new Set(answers.trim().split("\n")),
    new Set(["a", "b"].map((letter) => letter.repeat(9000))),
  );
  assert(await round() === answers, "a client changed servers");
});
