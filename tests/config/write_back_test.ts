import { assert, assertEquals, assertMatch } from "@std/assert";
import { delay } from "@std/async/delay";
import {
  ConfigStore,
  MAX_NEW_CLIENTS,
  updateConfigFile,
  withNewClients,
} from "../../lib/config/mod.ts";
import { canNoteUse } from "../../lib/config/used_aliases.ts";
import { Child, until } from "../../scripts/support/child.ts";
import { seeded } from "../../scripts/support/random.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { script } from "../../scripts/support/shell.ts";
import { configOf } from "../support/config.ts";
import { testWith } from "../support/needs.ts";
import { serve, Site } from "../support/server.ts";

const addClient = (bytes) => withNewClients(bytes, ["192.0.2.1"]);
const FILES = { a: "A", b: "B" };

(await testWith("root"))("write-back keeps the mode, the owner and a symlink", async () => {
  using folder = new Scratch();
  const path = folder.write("real/conf", "# kept\n", 0o640);
  Deno.chownSync(path, 123, 456);
  Deno.symlinkSync("real/conf", `${folder.path}/link`);
  await updateConfigFile(`${folder.path}/link`, addClient);
  const { mode, uid, gid } = Deno.statSync(path);
  assertEquals([mode & 0o777, uid, gid, folder.list("real")], [0o640, 123, 456, ["conf"]]);
  assertEquals(folder.text("real/conf"), "# kept\n\n[TFTP/New Clients]\n192.0.2.1 = 1\n");
  assert(Deno.lstatSync(`${folder.path}/link`).isSymlink);
});

Deno.test("an admin's edit during a write-back is kept", async () => {
  using folder = new Scratch({ conf: "# first\n" });
  let edits = 0;
  await updateConfigFile(`${folder.path}/conf`, (bytes) => {
    if (edits++ === 0) folder.write("conf", "# second\n");
    return addClient(bytes);
  });
  assertMatch(folder.text("conf"), /^# second\n.*192.0.2.1/s);
});

Deno.test("an edit through a descriptor that was opened before the swap is kept", async () => {
  using folder = new Scratch({ conf: "# first\n" });
  using editor = Deno.openSync(`${folder.path}/conf`, { append: true });
  await updateConfigFile(`${folder.path}/conf`, (bytes) => {
    if (!folder.text("conf").includes("192")) {
      setTimeout(() => editor.writeSync(Uint8Array.of(35, 33, 10)));
    }
    return addClient(bytes);
  });
  assertMatch(folder.text("conf"), /^# first\n#!\n.*192.0.2.1/s);
});

Deno.test("kill -9 at any moment of a write-back leaves a whole file", async () => {
  const body = `${"# a line of the admin's\n".repeat(5000)}[TFTP/New Clients]\n`;
  using folder = new Scratch({ conf: body });
  const random = seeded(1);
  for (let round = 0; round < 12; round++) {
    await using writer = new Child(
      script("tests/support/config_writer.ts", `${folder.path}/conf`, `${round}`),
    );
    await writer.says(/written/);
    for (const end = performance.now() + 60 * random(); performance.now() < end;) {
      assert(folder.text("conf").startsWith(body));
    }
    await writer.stop("SIGKILL");
    assertMatch(folder.text("conf").replace(body, ""), /^(10\.\d+\.0\.\d+ = 1\n)+$/);
  }
});

Deno.test("New Clients stops at 10,000, with one warning", async () => {
  using folder = new Scratch({ conf: "" });
  const store = new ConfigStore({ path: `${folder.path}/conf`, required: true, flags: {} });
  const warnings = [];
  store.watch({ onWarning: (message) => warnings.push(message), onPolicy() {} });
  for (let at = 0; at < MAX_NEW_CLIENTS + 500; at++) {
    store.clientSeen(`10.0.${at >> 8}.${at & 255}`);
  }
  await store.close();
  assertEquals(configOf(folder.read("conf")).newClients.length, 10_000);
  assertMatch(warnings.join("\n"), /^[^\n]*limit of 10000[^\n]*$/);
});

/** A store that watches a config, with what it has told its listener. */
function watching(folder, flags = {}) {
  const store = new ConfigStore({ path: `${folder.path}/conf`, required: true, flags });
  const [policies, warnings] = [[], []];
  store.watch({
    onPolicy: (policy) => policies.push(policy),
    onWarning: (message) => warnings.push(message),
  });
  return { store, policies, warnings, [Symbol.asyncDispose]: () => store.close() };
}

const where = canNoteUse() ? " (skipped: the installed service's folder would take a note)" : "";
Deno.test(`a write-back that failed is tried again${where}`, { ignore: canNoteUse() }, async () => {
  using folder = new Scratch({ conf: "[TFTP/Alias Once]\ndefault/a = b\n" });
  // The draft cannot be made, and neither can this be cleared away as a stale one.
  Deno.mkdirSync(`${folder.path}/.conf.draft`);
  Deno.utimeSync(`${folder.path}/.conf.draft`, 0, 0);
  await using watched = watching(folder);
  watched.store.aliasUsed(watched.store.policy.aliases[0]);
  await until(() => "the warning", () => watched.warnings.length > 0);
  Deno.removeSync(`${folder.path}/.conf.draft`);
  await until(() => "the write-back", () => folder.text("conf") === "[TFTP/Alias Once]\n");
  assertEquals([watched.store.policy.aliases, watched.warnings.length], [[], 1]);
});

Deno.test("write-back causes no reload, and hides no edit that came just before it", async () => {
  using folder = new Scratch({ conf: "" });
  let loads = 0;
  // Each load lays the flags over the file.
  const flags = {
    get port() {
      loads++;
      return 7;
    },
  };
  await using watched = watching(folder, flags);
  const atStart = loads;
  watched.store.clientSeen("192.0.2.1");
  await until(() => "the write-back", () => folder.text("conf").includes("192.0.2.1"));
  await delay(800);
  assertEquals(loads, atStart);

  watched.store.clientSeen("192.0.2.2");
  folder.write("conf", "[TFTP/Aliases]\ndefault/a = b\n");
  await until(() => "the edit", () => watched.policies[0]?.aliases.length === 1);
  assert(loads > atStart);
});

Deno.test("an edit applies without a restart, and a broken one leaves the last good config", async () => {
  await using server = await serve({ files: FILES, config: "[TFTP/Aliases]\ndefault/x = a\n" });
  server.site.configure("[TFTP/Aliases]\ndefault/x = b\n");
  await server.logged({ event: "reload" });
  assertEquals(await server.fetch("x"), "B");
  server.site.configure("[TFTP]\nPrefetch = many\n");
  await server.logged({ level: "error", message: /wvtftpd.conf:2: Prefetch.*last good config/ });
  assertEquals(await server.fetch("x"), "B");
});

Deno.test("a running transfer keeps its settings, and a start-up setting asks for a restart", async () => {
  await using server = await serve({ files: { big: "x".repeat(5000) } });
  const onBlock = async (block) => {
    if (block !== 1) return;
    server.site.configure("[TFTP]\nAllow Read = 192.0.2.1\nUser = nobody\n");
    await server.logged({ event: "reload" });
  };
  assertEquals((await server.fetch("big", { onBlock })).length, 5000);
  assertEquals(await server.fetch("big"), 2);
  await server.logged({ message: "The change to User needs a restart" });
});

Deno.test("with a read-only config a used alias stays used, and one warning says so", async () => {
  const config = "[TFTP/Alias Once]\ndefault/a = b\n";
  using site = new Site({ files: FILES, config });
  Deno.chmodSync(site.config, 0o444);
  await using server = await serve({ site });
  assertEquals(await server.fetch("a"), "B");
  await server.logged({ message: /memory only/ });
  server.signal("SIGHUP");
  await server.logged({ message: /SIGHUP/ });
  assertEquals(await server.fetch("a", { from: "127.0.0.2" }), "A");
  await server.stop();
  assertEquals([site.text("wvtftpd.conf"), server.output.match(/memory only/g).length], [
    config,
    1,
  ]);
});

Deno.test("a one-time alias that is put back works once more", async () => {
  const config = "[TFTP/Registered Clients]\n127.0.0.1 = 1\n[TFTP/Alias Once]\ndefault/a = b\n";
  await using server = await serve({ files: FILES, config });
  for (let round = 1; round <= 2; round++) {
    assertEquals([await server.fetch("a"), await server.fetch("a")], ["B", "A"]);
    await until(
      () => "the write-back",
      () => !server.site.text("wvtftpd.conf").includes("default/a"),
    );
    await delay(100);
    server.site.configure(config);
    await server.logged({ event: "reload" }, round);
  }
});

Deno.test("a server with 100,000 aliases starts and finds the last", async () => {
  const aliases = Array.from(
    { length: 100_000 },
    (_, at) => `10.${at >> 16}.${at >> 8 & 255}.${at & 255}/boot = a\n`,
  );
  await using server = await serve({
    files: FILES,
    config: `[TFTP/Aliases]\n${aliases.join("")}127.0.0.1/boot = b\n`,
  });
  assertEquals(await server.fetch("boot"), "B");
});
