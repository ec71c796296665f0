import { assertEquals, assertStringIncludes } from "@std/assert";
import { COMMAND_SPECS, FLAGS } from "../../lib/cli/flags.ts";
import { DEFAULTS, SETTINGS } from "../../lib/config/mod.ts";
import { DENO_FLAGS } from "../../lib/platform/deno_flags.ts";
import { attempt, ROOT } from "../../scripts/support/shell.ts";
import { configOf } from "../support/config.ts";
import { testWith } from "../support/needs.ts";
import { rrq, wrq } from "../support/packets.ts";
import { agree, planWith } from "../support/transfers.ts";

const read = (path) => Deno.readTextFileSync(`${ROOT}/${path}`);
const [MANUAL, SAMPLE] = [read("conf/wvtftpd.8"), read("conf/wvtftpd.conf")];
const DECLARED = new Map(Object.values(SETTINGS).map(({ key, initial }) => [key, initial]));
const pairs = (text, pattern) =>
  new Map([...text.matchAll(pattern)].map(([, key, value = ""]) => [key, value]));

Deno.test("the sample config shows exactly the settings there are, and switched on it changes nothing", () => {
  assertEquals(pairs(SAMPLE.split("#[")[0], /^#(\w.*) = ?(.*)$/gm), DECLARED);
  for (const text of [SAMPLE, SAMPLE.replace(/^#(?=[\w[])/gm, "")]) {
    const { settings, problems } = configOf(text);
    assertEquals([{ ...settings, given: [] }, problems], [DEFAULTS, []]);
    for (const request of [rrq("a"), rrq("a", { windowsize: 8 }), wrq("a")]) {
      const [written, absent] = [settings, DEFAULTS].map((one) => {
        const { limits, ...plan } = planWith(request, one);
        return [plan, agree(request, 1, limits)];
      });
      assertEquals(written, absent);
    }
  }
});

Deno.test("the man page has exactly the settings there are, and every flag and command", () => {
  assertEquals(pairs(MANUAL, /^\.It Ic (.*?)(?: Li = (.*))?$/gm), DECLARED);
  for (const flag of Object.keys(FLAGS)) assertStringIncludes(MANUAL, `Fl -${flag}`);
  for (const command of Object.keys(COMMAND_SPECS).slice(1)) {
    assertStringIncludes(MANUAL, `.It Cm ${command}`);
  }
});

(await testWith("mandoc"))("the man page is clean under mandoc", async () => {
  const page = `${ROOT}/conf/wvtftpd.8`;
  const { code, stdout, stderr } = await attempt(["mandoc", "-T", "lint", "-W", "style", page]);
  // Which other manuals this machine has indexed says nothing of ours.
  assertEquals([code, stdout, stderr.replace(/.*outdated mandoc\.db.*\n/g, "")], [0, "", ""]);
});

Deno.test("the start task has the flags that the tests and deno compile use", () => {
  assertStringIncludes(
    JSON.parse(read("deno.json")).tasks.start,
    `deno run ${DENO_FLAGS.join(" ")} --config`,
  );
});

Deno.test("the procd script starts the server, and reloads it with a signal", async () => {
  const calls = ["open_instance", "set_param", "close_instance", "send_signal"];
  const stubs = calls.map((call) => `procd_${call}() { echo ${call} "$@"; }\n`).join("");
  const { stdout } = await attempt([
    "sh",
    "-ec",
    `${stubs}. conf/wvtftpd.init; start_service; reload_service`,
  ], { cwd: ROOT });
  assertStringIncludes(stdout, "open_instance\nset_param command /usr/sbin/wvtftpd --syslog\n");
  assertStringIncludes(stdout, "close_instance\nsend_signal wvtftpd\n");
});
