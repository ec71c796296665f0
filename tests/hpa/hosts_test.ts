// hosts.allow and hosts.deny, with Debian's in.tftpd as the oracle. Each server has its own /etc.
import { assert, assertEquals } from "@std/assert";
import { until } from "../../scripts/support/child.ts";
import { seeded } from "../../scripts/support/random.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { seeds } from "../support/effort.ts";
import { allServers, listening, ORACLE_NEEDS } from "../support/hpa.ts";
import { Client } from "../support/client.ts";
import { testWith } from "../support/needs.ts";
import { ack, rrq, textOf } from "../support/packets.ts";

const test = await testWith(...ORACLE_NEEDS, "namespaces", "the Bun build");

/** The fourth has a name that leads elsewhere, and the fifth has none. */
const CLIENTS = ["127.0.0.1", "127.0.0.2", "127.0.0.3", "127.0.0.4", "127.0.0.5", "::1"];
const ETC = {
  "nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\nnetgroup: files\n",
  "hosts": [
    ...["127.0.0.1 localhost", "127.0.0.2 pc", "127.0.0.3 a.example.org"],
    ...["127.0.0.9 bad.example.org", "127.0.0.4 bad.example.org", "::1 six;x.example.org\n"],
  ].join("\n"),
  "netgroup": "lab (pc,,) (a.example.org,,)\n",
  "list": "127.0.0.2 /etc/more # 127.0.0.5\n",
  "more": ".example.org",
};
/** With this in force, ours reads the files for each request, and not only once it has seen an edit. */
const NOBODY_HERE = "in.tftpd: 192.0.2.1\n";

async function startAll(files, ...args) {
  const stack = new AsyncDisposableStack();
  const site = stack.use(new Scratch({ "root/a": "A", "root/b": "B" }));
  const copied = ["passwd", "group", "services"].map((
    name,
  ) => [name, Deno.readFileSync(`/etc/${name}`)]);
  for (const [name, text] of [...Object.entries(ETC), ...copied]) site.write(`etc/${name}`, text);
  for (const [name, text] of Object.entries(files)) site.write(`etc/${name}`, text, 0o640);
  const own = [
    "unshare",
    "--mount",
    "sh",
    "-c",
    `mount --bind ${site.path}/etc /etc && exec "$@"`,
    "-",
  ];
  const servers = await Promise.all((await allServers()).map(async ([name, program]) => {
    const flags = [...name === "Debian" ? [] : ["--stderr"], ...args, "-s", `${site.path}/root`];
    return stack.use(
      await listening((port) => [...own, ...program, "-L", "-a", `:${port}`, ...flags]),
    );
  }));
  return Object.assign(stack, { site, servers });
}

/** What each client gets for `name`: its text, or a dash for silence. */
async function answers({ port }, patience, name = "a") {
  const all = await Promise.all(CLIENTS.map(async (address) => {
    const client = new Client(port, address);
    if (address === "::1") client.peer.hostname = address;
    await client.send(rrq(name));
    const packet = await client.receive(patience);
    if (packet) await client.send(ack(1));
    client.close();
    return packet ? packet.code ?? textOf(packet.payload) : "-";
  }));
  return all.join("");
}

function allAnswer(servers, expected, name) {
  return Promise.all(
    servers.map((server) =>
      until(
        () => `${expected}:\n${server.output}`,
        async () => await answers(server, 150, name) === expected,
      )
    ),
  );
}

const PATTERNS = `
  LOCAL KNOWN UNKNOWN PARANOID ALL localhost PC p? *.EXAMPLE.org .example.ORG a. * unk* @lab /etc/list
  /etc/none 127.0.0.? 127.0.0. 127.0.0.3 .0.2 *1 127.0.0.2/32 127.0.0.2/31 127.0.0.3/31 127.0.0.2/33
  127.0.0.2/255.255.255.255 127.0.0.0/255.0.0.1 0.0.0.0/0 0.0.0.0/0.0.0.0 0177.0.0.2/31 127/8 127.*/8
  [0::1] [::5]/64 [2001:db8::]/32 [::1/128] [::1]/129 [::ffff:127.0.0.2] ALL@ALL KNOWN@ALL UNKNOWN@pc
  root@ALL ALL@@lab pc#x
`.trim().split(/\s+/);
const DAEMONS = `
  ALL in.tftpd IN.T* in. .tftpd tftpd sshd 69 KNOWN in.tftpd@127.0.0.1 ALL@127.0.0.2 ALL@LOCAL #ALL
`.trim().split(/\s+/);
const OPTIONS = [
  ...["allow", "DENY", "", "allow # why", "allow : allow", "spawn true", "spawn", "/bin/true"],
  ...["spawn=echo a\\:b : allow", "aclexec true", "aclexec false : allow", "twist true", "nice 5x"],
  ...["severity mail.info : keepalive : linger 5 : rfc931 : nice : setenv A b", "severity x"],
];

function randomFile(random) {
  const pick = (choices) => choices[Math.floor(random() * choices.length)];
  // After an aclexec, libwrap forgets the match of a rule with options in hosts.deny. Ours obeys it.
  const options = OPTIONS.filter((option) => !option.startsWith("aclexec"));
  const gaps = [" ", ",", " \\\n", " EXCEPT ", " # "];
  const list = (words) => pick(words) + (random() < 0.5 ? pick(gaps) + list(words) : "");
  const rule = () =>
    `${random() < 0.7 ? "ALL" : list(DAEMONS)}: ${list(PATTERNS)}${
      random() < 0.2 ? ` : ${pick(options)}` : ""
    }\n`;
  return Array.from({ length: 1 + random() * 3 }, rule).join("");
}

test("every form of a hosts rule admits the clients that it admits to Debian's", async () => {
  await using all = await startAll({ "hosts.deny": NOBODY_HERE });
  const { site, servers } = all;
  await allAnswer(servers, "AAAAAA");
  const cases = [
    ...PATTERNS.map((pattern) => ["", `ALL: ${pattern}\n`]),
    ...DAEMONS.map((daemon) => ["", `${daemon}: ALL\n`]),
    ...OPTIONS.map((option) => [`ALL: pc : ${option}\nALL: LOCAL\n`, "ALL: ALL\n"]),
    [
      "ALL: LOCAL # this site\nin.tftpd: .example.org\n",
      "ALL: PARANOID\nALL: ALL EXCEPT UNKNOWN\n",
    ],
    ["ALL: pc # see: the wiki\nALL: localhost\r\n", "no colon\n # ALL: ALL\n"],
    ["ALL: localhost\nALL: pc", "# no newline"],
    ...[2039, 2040].map((blanks) => ["ALL: localhost\n", `ALL: ${" ".repeat(blanks)}pc\n`]),
    ...[...seeds(40)].map(seeded).map((random) => [randomFile(random), randomFile(random)]),
  ];
  const seen = new Set();
  for (const [allow, deny] of cases) {
    site.write("etc/hosts.allow", allow);
    site.write("etc/hosts.deny", NOBODY_HERE + deny);
    let got;
    // Silence may only be slowness, so a difference counts when it outlasts a long wait.
    for (const patience of [30, 200, 2000]) {
      got = await Promise.all(servers.map((server) => answers(server, patience)));
      if (new Set(got).size === 1) break;
    }
    assertEquals(got, [got[0], got[0], got[0]], JSON.stringify({ allow, deny }));
    seen.add(got[0]);
  }
  assert(seen.size > 15, `${[...seen]}`);
});

test("rule files that only root may read are obeyed at the start, after SIGHUP and after edits", async () => {
  await using all = await startAll(
    { "hosts.deny": "ALL: PARANOID\n", map: "r x a\n" },
    "-m",
    "/etc/map",
  );
  const { site, servers } = all;
  const replace = (name, text) =>
    Deno.renameSync(site.write("new", text, 0o600), `${site.path}/etc/${name}`);
  await allAnswer(servers, "AAA-AA", "x");
  replace("map", "r x b\n");
  for (const server of servers) server.signal("SIGHUP");
  await allAnswer(servers, "BBB-BB", "x");
  replace("hosts.deny", "");
  await allAnswer(servers, "BBBBBB", "x");
  // Debian's reads the map only on SIGHUP, and would leave at a broken one.
  replace("map", "r~ a b\n");
  replace("hosts.deny", "ALL: pc\n");
  await allAnswer(servers, "B-BBBB", "x");
  for (const server of servers.slice(1)) {
    await server.says(/connection refused from 127.0.0.2. See \/etc\/hosts.deny:1/);
    const status = () => Deno.readTextFileSync(`/proc/${server.pid}/status`);
    // The capability is in effect for a moment at each look at the files.
    await until(status, () => /^CapPrm:\s0+4\nCapEff:\s0+$/m.test(status()));
  }
});

test("spawn runs its command, with what Debian's fills in", async () => {
  using logs = new Scratch();
  const log = logs.write("log", "", 0o666);
  await using all = await startAll({
    "hosts.deny": `ALL: ALL: spawn echo %a %d %n %u %% >> ${log}\n`,
  });
  const written = [];
  for (const server of all.servers) {
    assertEquals(await answers(server, 50), "------");
    await until(() => logs.text("log"), () => logs.text("log").split("\n").length > CLIENTS.length);
    written.push(logs.text("log").split("\n").sort());
    logs.write("log", "", 0o666);
  }
  assertEquals(written, [written[0], written[0], written[0]]);
  assert(written[0].includes("127.0.0.2 in.tftpd pc unknown %"), `${written[0]}`);
});
