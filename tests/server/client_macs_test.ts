import { assert, assertEquals, assertMatch } from "@std/assert";
import { delay } from "@std/async/delay";
import { Deferral } from "../../lib/codec/mod.ts";
import { ClientMacs } from "../../lib/server/client_macs.ts";
import { configOf } from "../support/config.ts";
import { Network } from "../support/network.ts";

const [MINE, OTHER] = ["52:54:00:12:34:56", "52:54:00:ab:cd:ef"];
const UNRESOLVED = { is: "unresolved", link: 2 };

/** In virtual time, with a kernel that says `kernel.says` of every address, or throws it. */
function setUp(says, config = `[TFTP/Aliases]\n${MINE}/a = b`) {
  const network = new Network();
  const kernel = { says, asked: 0, solicited: 0, warnings: [] };
  const macs = new ClientMacs({
    clock: {
      now: () => network.now,
      after: (wait, action) => network.after(wait, () => (action(), delay(0))),
    },
    table: {
      find() {
        kernel.asked++;
        if (kernel.says instanceof Error) throw kernel.says;
        return kernel.says;
      },
      solicit: () => kernel.solicited++,
    },
    warn: (message) => kernel.warnings.push(message),
  });
  macs.setPolicy(configOf(config));
  return { network, kernel, macs };
}

function sessionFrom(address = "192.0.2.1") {
  return {
    bytes: 0,
    route: () => ({ address }),
    drop(outcome) {
      this.outcome = outcome;
    },
  };
}

Deno.test("a client whose MAC cannot be had gets silence, not another's answer", async () => {
  const { network, macs } = setUp(UNRESOLVED);
  const refusal = macs.identify(sessionFrom());
  await network.run();
  assert(await refusal instanceof Deferral);
  assertMatch((await refusal).cause, /does not answer ARP/);
});

Deno.test("only so many requests wait for a MAC, but the kernel is set to find each", async () => {
  const { kernel, macs } = setUp(UNRESOLVED);
  let putOff = 0;
  for (let host = 0; host < 5000; host++) macs.identify(sessionFrom()).then(() => putOff++);
  await delay(0);
  assert(putOff > 4000);
  assertEquals(kernel.solicited, 5000);
});

Deno.test("a first packet waits while the address is in doubt, and never goes to its next holder", async () => {
  const { network, kernel, macs } = setUp({ is: "known", mac: MINE });
  const [session, sent] = [sessionFrom(), []];
  macs.identify(session);
  const link = macs.guard(
    { send: () => sent.push("OACK"), sendData: (block) => sent.push(block) },
    session,
  );
  link.send();
  for (const says of [UNRESOLVED, { is: "known", mac: MINE }, { is: "known", mac: OTHER }]) {
    kernel.says = says;
    link.sendData(1);
  }
  link.sendData(2);
  await network.run();
  assertEquals([sent, kernel.solicited, session.outcome.result], [["OACK", 1], 1, "replaced"]);
});

Deno.test("a storm seldom asks the kernel for MACs that are only shown", () => {
  const { network, kernel, macs } = setUp({ is: "known", mac: MINE }, "");
  for (let host = 0; host < 50_000; host++, network.now += 0.05) {
    assertEquals(macs.identify(sessionFrom(`10.0.${host >> 8}.${host & 255}`)), undefined);
  }
  assert(kernel.asked < 3000, `${kernel.asked}`);
});

Deno.test("a kernel that cannot be asked is one warning, and clients are served by address", () => {
  const { kernel, macs } = setUp(new Error("not supported"));
  const sessions = [sessionFrom(), sessionFrom()];
  assertEquals(sessions.map((one) => macs.identify(one) ?? one.mac), [undefined, undefined]);
  assertEquals(kernel.warnings.length, 1);
});
