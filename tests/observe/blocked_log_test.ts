// Whatever becomes of the log's reader, the server goes on, and accounts for every line.
import { assert, assertEquals } from "@std/assert";
import { delay } from "@std/async/delay";
import * as fc from "fast-check";
import { LogQueue, MAX_QUEUED } from "../../lib/observe/log_queue.ts";
import { Child, until } from "../../scripts/support/child.ts";
import { attempt } from "../../scripts/support/shell.ts";
import { Client } from "../support/client.ts";
import { runs } from "../support/effort.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { textOf } from "../support/packets.ts";
import { ON_LOOPBACK, Site } from "../support/server.ts";

Deno.test("each line is delivered in order or counted, however the reader comes and goes", async () => {
  const step = fc.oneof(fc.constantFrom("read", "stall", "fail"), fc.integer({ min: 1, max: 40 }));
  const padding = "x".repeat(MAX_QUEUED / 16);
  await fc.assert(
    fc.asyncProperty(fc.array(step), fc.integer({ min: 1, max: 5 }), async (steps, batch) => {
      const read = [];
      let reader = "read";
      let change = Promise.withResolvers();
      let written = 0;
      async function deliver(lines) {
        while (reader === "stall") await change.promise;
        if (reader === "read") read.push(...lines.map(({ text }) => parseInt(text)));
        return reader === "read";
      }
      const queue = new LogQueue({ batch, deliver }, (dropped) => ({ text: `${-dropped}` }));
      for (const step of [...steps, "read", 1]) {
        if (typeof step === "string") reader = step;
        else for (let n = 0; n < step; n++) queue.write({ text: `${written++}${padding}` });
        change.resolve();
        change = Promise.withResolvers();
        await delay(0);
      }
      const whole = read.filter((number) => number >= 0);
      const counted = read.reduce((sum, number) => sum + (number < 0 ? -number : 1), 0);
      assertEquals([counted, whole], [written, whole.toSorted((a, b) => a - b)]);
    }),
    runs(60),
  );
});

/** Each download of it makes a line of more than 6 kB. */
const DEEP = Array(15).fill("d".repeat(250)).join("/");
const DOWNLOADS = 800;

/** Each gives the server's command, and a reader that reads only between `resume` and `stall`. */
const READERS = {
  "standard error": async (site, command) => {
    const pipe = `${site.path}/pipe`;
    await attempt(["mkfifo", pipe]);
    const cat = new Child(["cat", pipe]);
    return {
      command: ["sh", "-c", `exec "$@" 2>${pipe}`, "-", ...command],
      text: () => cat.output,
      stall: () => cat.signal("SIGSTOP"),
      resume: () => cat.signal("SIGCONT"),
      [Symbol.asyncDispose]: () => cat.stop("SIGKILL"),
    };
  },
  "/dev/log": (site, command) => {
    const socket = Deno.listenDatagram({ transport: "unixpacket", path: `${site.path}/log` });
    let text = "";
    let stalled;
    (async () => {
      for await (const [bytes] of socket) {
        text += `${textOf(bytes).replace(/^<\d+>\w{3} [ \d]\d [\d:]{8} wvtftpd\[\d+\]: /, "")}\n`;
        await stalled?.promise;
      }
    })().catch(() => {});
    const devices = "mount -t tmpfs none /dev; mknod -m 666 /dev/null c 1 3; " +
      `mknod -m 666 /dev/urandom c 1 9; ln -s ${site.path}/log /dev/log`;
    return {
      command: ["unshare", "--mount", "sh", "-ec", `${devices}; exec "$@" -s`, "-", ...command],
      text: () => text,
      stall: () => stalled = Promise.withResolvers(),
      resume: () => stalled.resolve(),
      [Symbol.dispose]: () => socket.close(),
    };
  },
};

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  for (const [name, open] of Object.entries(READERS)) {
    const test = await testWith(...needs, ...name === "/dev/log" ? ["root", "namespaces"] : []);
    test(`status, edits and a stop work while nobody reads ${name} (${build})`, async () => {
      const config = `[TFTP]\nLog Format = json\nAliases/default/boot = ${DEEP}\n`;
      using site = new Site({ files: { [DEEP]: "old", new: "new" }, config });
      await using log = await open(site, [...program, ...site.flags, ...ON_LOOPBACK]);
      await using server = new Child(log.command);
      const [, port] = await until(log.text, () => /"listening".*"port":(\d+)/.exec(log.text()));
      async function download(times = 1) {
        const client = new Client(Number(port), "127.0.0.1");
        const text = textOf((await client.get("boot").finally(() => client.close())).bytes);
        return times > 1 ? download(times - 1) : text;
      }

      log.stall();
      await download(DOWNLOADS);
      const status = await attempt([...program, "status", "--port", port]);
      assertEquals(status.code, 0, status.stderr);
      site.configure(config.replace(DEEP, "new"));
      await until(() => "the edit", async () => await download() === "new");

      log.resume();
      const [, dropped] = await until(
        () => log.text().slice(-500),
        () => /"event":"dropped".*"lines":(\d+)/.exec(log.text().slice(-20_000)),
      );
      const logged = log.text().match(/"event":"transfer"/g).length;
      assert(logged > 500 && logged + Number(dropped) >= DOWNLOADS, `${logged} and ${dropped}`);

      site.configure(config);
      await until(() => "the edit", async () => await download() === "old");
      log.stall();
      await download(60);
      assertEquals(await server.stop(), 0);
    });
  }
}
