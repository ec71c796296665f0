// A seeded sample of `deno task test:losses`.
import { assert, assertEquals, assertMatch } from "@std/assert";
import { REAL_CLIENTS } from "../../scripts/differential/clients.ts";
import { PEERS, Served } from "../../scripts/differential/servers.ts";
import { isStatedLimit, lossesOf, runTrial } from "../../scripts/differential/trial.ts";
import { PEER_LIBRARIES } from "../../scripts/support/peers.ts";
import { seeded } from "../../scripts/support/random.ts";
import { seeds } from "../support/effort.ts";
import { testWith } from "../support/needs.ts";

const PACKAGES = Object.values(REAL_CLIENTS).flatMap(({ packages }) => packages);
const test = await testWith("root", "iproute2", ...PEER_LIBRARIES, ...new Set(PACKAGES));
/** Each of these misleads its client if the server repeats the wrong packet. */
const KNOWN = [
  ["npm tftp", "get", "to the client", 14],
  ["npm tftp", "put", "to the server", 15],
  ["curl", "put", "to the server", 2],
  ["atftp with a window", "put", "to the server", 2],
  ["npm tftp", "put", "to the server", 11],
  ["tftp-hpa", "put", "to the server", 11],
];

test("with one packet lost, each real client is right wherever it is with a peer", async () => {
  await using stack = new AsyncDisposableStack();
  const servers = [];
  for (const name of ["wvtftpd", ...PEERS]) servers.push(stack.use(await Served.start(name)));
  const [ours, ...peers] = servers;
  const random = seeded(seeds(1)[0]);
  const trials = KNOWN.map(([name, verb, direction, nth]) => (
    { name, client: REAL_CLIENTS[name], verb, loss: { direction, nth } }
  ));
  for (const [name, client] of Object.entries(REAL_CLIENTS)) {
    await client.prepare?.();
    for (const verb of ["get", "put"]) {
      const losses = (await lossesOf(ours, { client, verb })).filter((loss) =>
        !isStatedLimit({ client, verb }, loss)
      );
      trials.push({ name, client, verb, loss: losses[Math.floor(random() * losses.length)] });
    }
  }
  const verdicts = await Promise.all(trials.map(async (trial) => {
    const { verdict, story } = await runTrial(ours, trial);
    const label = `${trial.name} ${trial.verb} ${JSON.stringify(trial.loss)}\n${story}`;
    assertMatch(verdict, /right|failed/, label);
    for (const peer of verdict === "failed" ? peers : []) {
      assert((await runTrial(peer, trial)).verdict !== "right", label);
    }
    return verdict;
  }));
  assertEquals(verdicts.slice(0, KNOWN.length), KNOWN.map(() => "right"));
});

test("Erlang's small buffer takes a large file on loopback, at the first try", async () => {
  await using server = await Served.start("wvtftpd");
  const { verdict, story } = await runTrial(server, {
    client: REAL_CLIENTS.Erlang,
    verb: "get",
    size: 1e6,
  });
  assertEquals(verdict, "right", story.slice(-600));
});

test("with Min Timeout above its own, Erlang survives the loss of its last block", async () => {
  await using server = await Served.start("wvtftpd", ["--min-timeout", "4000"]);
  const trial = { client: REAL_CLIENTS.Erlang, verb: "put" };
  const loss = (await lossesOf(server, trial)).find((loss) => isStatedLimit(trial, loss));
  const { verdict, story } = await runTrial(server, { ...trial, loss });
  assertMatch(story, /!>DATA 14/);
  assertEquals(verdict, "right", story);
});
