import { assertEquals } from "@std/assert";
import { until } from "../../scripts/support/child.ts";
import { Namespace } from "../../scripts/support/namespace.ts";
import { edit, serveConfig } from "../support/edits.ts";
import { connect } from "../support/lan.ts";
import { BUILDS, testWith, VARIANTS } from "../support/needs.ts";
import { Site } from "../support/server.ts";

const [LAN, LAN6, UPLINK] = ["198.51.100.1", "[2001:db8::1]", "203.0.113.1"];

/** A router with an uplink, and a LAN adapter that can be plugged in. */
async function router() {
  const stack = new AsyncDisposableStack();
  const [host, inside, outside] = (await Promise.all([0, 1, 2].map(() => Namespace.create())))
    .map((one) => stack.use(one));
  await connect([host, "wan", `${UPLINK}/24`], [outside, "wan", "203.0.113.2/24"]);
  await outside.sh(`ip route add default via ${UPLINK}`);
  const plugIn = () =>
    connect(
      [host, "usbLAN.7", `${LAN}/24`, "2001:db8::1/64"],
      [inside, "lan", "198.51.100.2/24", "2001:db8::2/64"],
    );
  const site = stack.use(new Site({ files: { a: "A" } }));
  return Object.assign(stack, { host, inside, outside, plugIn, site });
}

async function isServed(client, address) {
  const curl = `curl -gs --noproxy '*' --max-time 0.4 'tftp://${address}/a'`;
  return await client.sh(`${curl} || true`) === "A";
}

const served = (client, address) => until(() => address, () => isServed(client, address));

for (const { label, program, needs, flags: [, transport] } of VARIANTS) {
  (await testWith("root", "namespaces", "curl", ...needs))(
    `Listen serves one interface, which may come and go after --user (${label})`,
    async () => {
      await using net = await router();
      const { host, inside, outside } = net;
      const settings = { Listen: "usbLAN.7", User: "nobody", Transport: transport };
      await using server = await serveConfig(net.site, settings, { program, host });
      await server.logged({ level: "warn", message: /no interface usbLAN.7 yet/ });
      await net.plugIn();
      await served(inside, LAN);
      await host.sh("ip link del usbLAN.7");
      await net.plugIn();
      await Promise.all([served(inside, LAN), served(inside, LAN6)]);
      // The portable transport cannot tell by which way a packet came to an address.
      const unserved = transport === "portable" ? [UPLINK] : [UPLINK, LAN];
      const answers = await Promise.all(unserved.map((address) => isServed(outside, address)));
      assertEquals(answers, unserved.map(() => false));
      assertEquals(server.entries.filter(({ client }) => client === "203.0.113.2"), []);
    },
  );
}

/** Edits Listen to each of the values in turn, and expects those addresses to answer. */
async function follow(server, { inside, outside }, steps) {
  const clients = [[inside, LAN], [inside, LAN6], [outside, UPLINK]];
  for (const [listen, expected] of steps) {
    await edit(server, { Listen: listen });
    const answers = await Promise.all(
      clients.map(([client, address]) =>
        (expected.includes(address) ? served : isServed)(client, address)
      ),
    );
    assertEquals(
      clients.filter((_, at) => answers[at]).map(([, address]) => address),
      expected,
      listen,
    );
  }
}

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  const test = await testWith("root", "namespaces", "curl", ...needs);

  test(`Listen is edited between wildcards and addresses, and leaves no socket behind (${build})`, async () => {
    await using net = await router();
    await net.plugIn();
    await using server = await serveConfig(net.site, {}, { program, host: net.host });
    await follow(server, net, [["::", [LAN6]], [UPLINK, [UPLINK]], ["", [LAN, LAN6, UPLINK]], [
      LAN,
      [LAN],
    ]]);
    const bound = async () => (await net.host.sh("ss -Huln")).match(/\S+:69/g).join();
    await until(() => "the old sockets to close", async () => await bound() === `${LAN}:69`);
  });
}

(await testWith("root", "namespaces", "curl"))(
  "without root, Listen can still hear less, and another port needs a restart",
  async () => {
    await using net = await router();
    await net.plugIn();
    await using server = await serveConfig(net.site, { User: "nobody" }, {
      host: net.host,
    });
    await follow(server, net, [[UPLINK, [UPLINK]], ["usbLAN.7", [LAN, LAN6]]]);
    await edit(server, { Port: 70 });
    await server.logged({ level: "warn", message: /to Port needs a restart, as .* given up root/ });
    await served(net.inside, LAN);
  },
);
