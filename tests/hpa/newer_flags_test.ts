// The flags that came after Debian's version, for which there is no oracle.
import { assertEquals } from "@std/assert";
import { until } from "../../scripts/support/child.ts";
import { attempt, exists } from "../../scripts/support/shell.ts";
import { parseHpaCommandLine, translate } from "../../lib/hpa/mod.ts";
import { Client } from "../support/client.ts";
import { freePort, inTftpd, STAND_IN } from "../support/hpa.ts";
import { testWith } from "../support/needs.ts";
import { rrq, textOf } from "../support/packets.ts";
import { Site } from "../support/server.ts";

const test = await testWith("iproute2");
const startFor = (line, fromInetd) => translate(parseHpaCommandLine(line.split(" ")), fromInetd);

Deno.test("--service is the port of addresses that name none, and -t 0 never idles out", async () => {
  const portFor = async (line) => (await startFor(line)).source.flags.port;
  assertEquals(
    await Promise.all(
      ["-L --port 70", "-S70 -a 127.0.0.1", "-S70 -a :71", "-L --ports 1:2"].map(portFor),
    ),
    [70, 70, 71, 69],
  );
  assertEquals([(await startFor("-t 0")).idleAfter, (await startFor("-t 2")).idleAfter], [
    undefined,
    2000,
  ]);
  assertEquals((await startFor("-a :69", true)).mode, "inetd");
});

Deno.test("a bad value of a newer flag ends with tftpd-hpa's status", async () => {
  const lines = {
    "-L -S none-such": 64,
    "-L -S ": 64,
    "-W x": 64,
    "--window-bytes -1": 64,
    "--max-upload 1k": 64,
    "--normalize=x": 64,
    "--jail": 64,
    "--path-prefix /none/such /": 65,
  };
  for (const [line, status] of Object.entries(lines)) {
    assertEquals(await startFor(line).catch((error) => error.exitCode), status, line);
  }
});

Deno.test("--address alone listens in the background", async () => {
  using site = new Site({ files: { a: "A" } });
  const port = freePort();
  const args = ["-a", "127.0.0.1", "--port", `${port}`, "-P", `${site.path}/pid`, "-j", site.root];
  assertEquals((await attempt([...STAND_IN, ...args])).code, 0);
  const [pid, client] = [Number(site.text("pid")), new Client(port, "127.0.0.1")];
  try {
    assertEquals(textOf((await client.get("../a")).bytes), "A");
  } finally {
    client.close();
    Deno.kill(pid, "SIGTERM");
  }
  await until(() => "it to end", () => !exists(`/proc/${pid}/fd/0`));
});

/** Starts a server for each command line, and compares what `ask` makes of it. */
async function assertEach(cases, ask) {
  for (const [line, expected] of Object.entries(cases)) {
    using site = new Site({ files: { "pub/a": "A", "pub/tab\t": "T", b: "B" } });
    site.write("root/up", "", 0o666);
    await using server = await inTftpd(STAND_IN, ...line.replace("$", site.root).split(" "));
    assertEquals(await ask(server), expected, line);
  }
}

test("options and uploads keep within the newer caps", () =>
  assertEach({
    "-s $ --window-bytes 3500 --max-upload 600": ["blksize,1000,windowsize,3", "ok", 3],
    "-s $ -W 0 --reject blksize --read-only": ["windowsize,1", 2, 2],
    "-s $ -W 99999 --reject-all --max-upload 0": ["data", 2, 2],
  }, async (server) => {
    const { type, options } = await server.client().ask(rrq("b", { blksize: 1000, windowsize: 4 }));
    const put = (size) => server.client().put("up", new Uint8Array(size));
    return [options ? `${[...options]}` : type, await put(600), await put(601)];
  }));

test("--path-prefix, --normalize and --validate decide which names are served", () =>
  assertEach({
    "--path-prefix $ /pub": "A 2 2 2 T",
    "--path-prefix $ --normalize=root /pub": "A A 2 2 T",
    "--path-prefix $ --normalize /pub": "A A A 2 T",
    "--path-prefix $ --validate -s /": "A 2 2 B 2",
  }, async (server) => {
    const got = [];
    for (const name of ["/pub/a", "pub/a", "/../pub/x/../a", "/b", "/pub/tab\t"]) {
      const { bytes, code } = await server.client().get(name);
      got.push(code ?? textOf(bytes));
    }
    return got.join(" ");
  }));
