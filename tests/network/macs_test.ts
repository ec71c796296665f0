import { assert, assertEquals, assertMatch } from "@std/assert";
import { FROM_SOURCE } from "../../scripts/support/builds.ts";
import { Child } from "../../scripts/support/child.ts";
import { Namespace } from "../../scripts/support/namespace.ts";
import { attempt } from "../../scripts/support/shell.ts";
import { connect } from "../support/lan.ts";
import { testWith, VARIANTS } from "../support/needs.ts";
import { serve } from "../support/server.ts";

const [HOST, MINE, OTHER] = ["02:00:00:00:00:01", "52:54:00:12:34:56", "02:00:00:00:00:99"];
/** The server's address and the client's. */
const ENDS = [["198.51.100.1", "198.51.100.2"], ["2001:db8::1", "2001:db8::2"], [
  "fe80::1",
  "fe80::2",
]];
const FILES = { boot: "usual", reinstall: "reinstall", vendor: "vendor" };
const NEEDS = ["root", "namespaces", "curl"];

/** The client knows the server's MAC beforehand, so nothing but its request tells of it. */
async function lan() {
  const stack = new AsyncDisposableStack();
  const [host, client] = [stack.use(await Namespace.create()), stack.use(await Namespace.create())];
  const addresses = (end) => ENDS.map((pair, at) => `${pair[end]}/${at === 0 ? 24 : 64}`);
  await connect([host, "lan", ...addresses(0)], [client, "lan", ...addresses(1)]);
  await host.sh(`ip link set lan address ${HOST}`);
  const become = (mac) =>
    client.sh(
      `ip link set lan address ${mac}`,
      ...ENDS.map(([server]) => `ip neighbour replace ${server} lladdr ${HOST} dev lan`),
    );
  await become(MINE);
  // With no options, the first packet is the whole file. With that time limit, curl asks every 2 s.
  const get = (server, name, flags = "") => {
    const where = server.includes(":") ? `[${server.replace(/^fe80.*/, "$&%25lan")}]` : server;
    return client.sh(
      `curl -sS --noproxy '*' --tftp-no-options -m 8 ${flags} 'tftp://${where}/${name}'`,
    );
  };
  const command = async (server, ...args) =>
    (await attempt(host.inside([...FROM_SOURCE, ...args, ...server.site.flags]))).stdout;
  return Object.assign(stack, { host, client, become, get, command });
}

for (const { label, program, needs, flags } of [VARIANTS[0], VARIANTS.at(-1)]) {
  (await testWith(...NEEDS, ...needs))(
    `the first request matches by MAC, over IPv4 and IPv6, and without root (${label})`,
    async () => {
      await using net = await lan();
      await using server = await serve({
        files: FILES,
        config: "[TFTP]\nAliases/5254.0012.3456/boot = reinstall\n" +
          "Profiles/made/Match = 02-00-00-*\nAliases/made/boot = vendor\n",
        host: net.host,
        program,
        flags: [...flags, "--user", "nobody"],
      });
      for (
        const [mac, text] of [[MINE, "reinstall"], [OTHER, "vendor"], [
          "52:54:00:12:34:57",
          "usual",
        ]]
      ) {
        await net.become(mac);
        await net.host.sh("ip neighbour flush all");
        for (const [address, client] of ENDS) {
          assertEquals(await net.get(address, "boot"), text, `${mac} at ${client}`);
          await server.logged({ client, mac, outcome: "ok", resends: 0 });
        }
      }
    },
  );
}

const test = await testWith(...NEEDS);
const ONCE = { files: FILES, config: `[TFTP/Alias Once]\n${MINE}/boot = reinstall\n` };

test("a lease that moves takes no alias along, though the kernel still names its last holder", async () => {
  await using net = await lan();
  await using server = await serve({ ...ONCE, host: net.host });
  await net.become(OTHER);
  // The kernel finds out by itself, before the server's first resend.
  await net.host.sh(
    ...["ipv4", "ipv6"].flatMap((family) => [
      `echo 0 > /proc/sys/net/${family}/neigh/lan/delay_first_probe_time`,
      `echo 100 > /proc/sys/net/${family}/neigh/lan/retrans_time_ms`,
    ]),
    ...ENDS.map(([, client]) => `ip neighbour replace ${client} lladdr ${MINE} dev lan nud stale`),
  );
  assertEquals(await Promise.all(ENDS.map(([address]) => net.get(address, "boot"))), [
    "usual",
    "usual",
    "usual",
  ]);
  await server.logged({ mac: MINE, file: /reinstall$/, outcome: "replaced" }, ENDS.length);

  await net.become(MINE);
  await net.client.sh("ip address add 198.51.100.3/24 dev lan");
  const again = () => net.get("198.51.100.1", "boot", "--interface 198.51.100.3");
  assertEquals(await again(), "reinstall");
  await server.logged({ mac: MINE, outcome: "ok" });
  assertEquals(await again(), "usual");
});

(await testWith(...NEEDS, "nftables"))(
  "the first request matches behind a firewall that lets only replies out",
  async () => {
    await using net = await lan();
    await using _server = await serve({ ...ONCE, host: net.host });
    await net.host.sh(
      "nft add table ip wall",
      "nft add chain ip wall out '{ type filter hook output priority 0; policy drop; }'",
      "nft add rule ip wall out ct state established accept",
    );
    assertEquals(await net.get("198.51.100.1", "boot"), "reinstall");
  },
);

test("a client behind a router does not get the router's alias, and explain and check say why", async () => {
  await using net = await lan();
  await net.client.sh("ip address add 203.0.113.9/32 dev lo");
  await net.host.sh("ip route add 203.0.113.0/24 via 198.51.100.2");
  await using server = await serve({ ...ONCE, host: net.host });
  assertEquals(await net.get("198.51.100.1", "boot", "--interface 203.0.113.9"), "usual");
  assertEquals((await server.logged({ client: "203.0.113.9" })).mac, undefined);
  const explain = (client) => net.command(server, "explain", "boot", "--client", client);
  const [routed, near, byMac, unseen, checked] = await Promise.all([
    ...["203.0.113.9", "198.51.100.2", "52-54-00-12-34-56", OTHER].map(explain),
    net.command(server, "check"),
  ]);
  assertMatch(routed, /behind the router 198.51.100.2, so it has no MAC.*Serves \S+\/boot/s);
  assertMatch(near, /Its MAC address is 52:54:00:12:34:56.*Serves \S+\/reinstall/s);
  assertMatch(byMac, /last saw it at 198.51.100.2.*Serves \S+\/reinstall/s);
  assertMatch(unseen, /has not seen it.*behind a router.*Serves \S+\/boot/s);
  assertMatch(checked, /note: .*behind a router there is none\n.*: ok\n$/);
});

test("the log, status and clients show the MAC though the config names none", async () => {
  await using net = await lan();
  await using server = await serve({ files: FILES, host: net.host });
  for (const [address, client] of ENDS) {
    await net.get(address, "boot");
    await server.logged({ client, mac: MINE });
  }
  const [recent, history] = await Promise.all(
    [[], ["--client", "5254.0012.3456"]].map((flags) => net.command(server, "status", ...flags)),
  );
  assertMatch(recent, /198.51.100.2 52:54:00:12:34:56 +get boot +ok/);
  assertMatch(
    history,
    /^Requests from 52:54:00:12:34:56.*198.51.100.2 +get boot.*2001:db8::2 +get boot/s,
  );
  await server.stop();
  assertMatch(await net.command(server, "clients"), /^2001:db8::2 +new +52:54:00:12:34:56$/m);
});

test("the origin is told the MAC, and its answer for one machine never reaches the lease's next holder", async () => {
  await using net = await lan();
  const code = `Deno.serve({ hostname: "127.0.0.1", port: 80 }, ({ headers }) =>
    new Response(headers.get("x-forwarded-mac"), { headers: { "cache-control": "private, max-age=600" } }))`;
  await using origin = new Child(net.host.inside([Deno.execPath(), "eval", code]));
  await origin.says(/Listening/);
  await using _server = await serve({
    config: "[TFTP]\nOrigin = http://127.0.0.1/\nOrigin Cache Dir = $ROOT/../cache\n",
    host: net.host,
  });
  for (const mac of [MINE, OTHER]) {
    await net.become(mac);
    await net.host.sh("ip neighbour flush all");
    assertEquals(await net.get("198.51.100.1", "boot"), mac);
  }
});

(await testWith(...NEEDS, "strace"))(
  "the kernel is asked a few times for a download, whatever its size, and not for each request unless a MAC is named",
  async () => {
    await using net = await lan();
    async function questions(config, name) {
      await using server = await serve({
        files: { large: "x".repeat(500_000) },
        config,
        host: net.host,
      });
      await using strace = new Child(["strace", "-f", "-e", "trace=sendto", "-p", `${server.pid}`]);
      await strace.says(/attached/);
      await net.get("198.51.100.1", name, "-o /dev/null").catch(() => {});
      await server.logged({ name: /large|200/ });
      await strace.stop();
      return strace.output.match(/RTM_GETNEIGH|nlmsg_type=0x1e/g).length;
    }
    assert(await questions(ONCE.config, "large") < 20);
    assert(await questions("", "[101-200]") < 90);
  },
);
