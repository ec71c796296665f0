// Faults come in a seeded order, two at a time. No client ever gets a wrong byte, and once a fault has
// ended, the server is as good as new.
import { assert, assertEquals } from "@std/assert";
import { delay } from "@std/async/delay";
import { Child, until } from "../../scripts/support/child.ts";
import { noise, seeded } from "../../scripts/support/random.ts";
import { attempt, run } from "../../scripts/support/shell.ts";
import { Client } from "../support/client.ts";
import { seeds } from "../support/effort.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { chunk, fakeOrigin, replyInChunks } from "../support/origin.ts";
import { textOf } from "../support/packets.ts";
import { assertSameBytes } from "../support/same_bytes.ts";
import { ON_LOOPBACK, Site } from "../support/server.ts";

const RECOVERY = 8000;
const NOISE = noise(1_500_000);
/** Together they are more than the disk holds. */
const FILES = { small: 900, shared: 700_000, chunked: 1_400_000, own: 300_000 };
const DISK_SIZE = "2m";
const contents = (name, version) => NOISE.subarray(version, version + FILES[name]);

/** The server, with its cache and config on a small disk, and its log in a pipe. */
class Rig {
  version = 0;
  /** What the origin does in place of answering. */
  trouble = new Set();
  stack = new AsyncDisposableStack();

  async start(program, onceAliases) {
    const site = this.site = this.stack.use(new Site({ files: { old: "old", new: "new" } }));
    this.origin = this.stack.use(await fakeOrigin((request) => this.#answer(request)));
    const aliases = onceAliases.map((name) => `default/${name} = new\n`).join("");
    site.configure(`[TFTP/Alias Once]\n${aliases}${"# padding\n".repeat(500)}`);
    await run(["mkfifo", `${site.path}/log`]);
    this.reader = this.stack.use(new Child(["cat", `${site.path}/log`]));
    const mount = `mkdir disk; mount -t tmpfs -o size=${DISK_SIZE} none disk; cp wvtftpd.conf disk`;
    // An installed service's folder would take note of the used aliases, in place of the config.
    const hide = "mount -t tmpfs none /var/lib";
    this.server = this.stack.use(
      new Child([
        ...[
          "unshare",
          "--mount",
          "sh",
          "-ec",
          `${mount}; ${hide}; exec "$@" 2>log`,
          "-",
          ...program,
        ],
        ...[...ON_LOOPBACK, "-c", `${site.path}/disk/wvtftpd.conf`, "--base-dir", site.root],
        ...["--origin", this.origin.url, "--origin-cache-dir", `${site.path}/disk/cache`],
        ...["--status", "127.0.0.1:0", "--log-format", "json"],
      ], { cwd: site.path }),
    );
    this.port = Number((await this.reader.says(/"listening".*"port":(\d+),/))[1]);
    this.endpoint = (await this.reader.says(/"endpoint":"(.*?)"/))[1];
  }

  /** Runs a shell command on the small disk. */
  sh(command) {
    const line = `cd ${this.site.path}/disk; ${command}`;
    return attempt(["nsenter", `--target=${this.server.pid}`, "--mount", "sh", "-c", line]);
  }

  async get(name, from = "127.0.0.1", options = { blksize: 32768, tsize: 0 }) {
    const client = new Client(this.port, from);
    return await client.get(name, { options }).finally(() => client.close());
  }

  async #answer(request) {
    const { path, headers, socket, head, reply } = request;
    const name = path.split("/").at(-1);
    const body = contents(name, this.version);
    const terms = { etag: `"${this.version}"`, ...name !== "own" && { "cache-control": "public" } };
    if (this.trouble.has("down")) return socket.destroy();
    while (this.trouble.has("slow")) await delay(10);
    if (headers["if-none-match"] === terms.etag) return reply(304, terms);
    if (!this.trouble.has("cut")) {
      return name === "chunked" ? replyInChunks(request, terms, body) : reply(200, terms, body);
    }
    const [framing, part] = name === "chunked"
      ? [{ "transfer-encoding": "chunked" }, chunk(body.subarray(0, 600_000))]
      : [{ "content-length": body.length }, body.subarray(0, -1)];
    head(200, { ...terms, ...framing });
    socket.end(part);
  }
}

const atOrigin = (kind) => ({
  begin: (rig) => rig.trouble.add(kind),
  end: (rig) => rig.trouble.delete(kind),
});
const FAULTS = {
  "disk full": {
    begin: (rig) => rig.sh("cat /dev/zero > filler"),
    end: (rig) => rig.sh("rm filler"),
  },
  "folder gone": {
    begin: (rig) => rig.sh("mv cache gone; touch cache; rm -rf gone"),
    end: (rig) => rig.sh("rm -rf cache"),
  },
  "log blocked": {
    async begin(rig) {
      rig.reader.signal("SIGSTOP");
      await rig.sh("yes '' | dd of=../log oflag=nonblock bs=512 count=9999");
    },
    end: (rig) => rig.reader.signal("SIGCONT"),
  },
  "origin slow": atOrigin("slow"),
  "origin cut": atOrigin("cut"),
  "origin down": atOrigin("down"),
};

/** A new version of each file for two machines. Only the origin's trouble excuses an error or an old one. */
async function downloadAll(rig, story) {
  const [version, excused] = [++rig.version, rig.trouble.size > 0];
  const downloads = Object.keys(FILES).flatMap((name) =>
    [undefined, { blksize: 32768 }].map(async (options, at) => {
      const got = await rig.get(name, `127.0.0.${at + 2}`, options);
      const what = `${name} after ${story.join(", ")}`;
      if (excused && got.code === 0) return;
      const versions = excused ? Array.from({ length: rig.version + 1 }, (_, one) => one) : [];
      const match = versions.find((one) =>
        contents(name, one).slice(0, 16).every((byte, at) => byte === got.bytes?.[at])
      );
      assertSameBytes(got.bytes, contents(name, match ?? version), what);
      if (!options) assertEquals(got.options.tsize, `${FILES[name]}`, what);
    })
  );
  await Promise.all(downloads);
}

async function endure(program, seed) {
  const random = seeded(seed);
  const order = Object.keys(FAULTS).map((name) => [random(), name]).sort(([a], [b]) => a - b)
    .map(([, name]) => name);
  const rig = new Rig();
  await using _ = rig.stack;
  await rig.start(program, order.map((_, at) => `once${at}`));
  const story = [`seed ${seed}`];
  const held = [];
  await downloadAll(rig, story);
  async function change(name, edge) {
    story.push(`${name} ${edge}s`);
    await FAULTS[name][edge](rig);
    if (!rig.trouble.has("slow")) await Promise.all(held.splice(0));
    held.push(downloadAll(rig, story));
    held.at(-1).catch(() => {});
    await (rig.trouble.has("slow") ? delay(100) : held.pop());
    assertEquals(await (await fetch(`http://${rig.endpoint}/healthz`)).text(), "ok\n");
  }
  for (const [at, name] of order.entries()) {
    await change(name, "begin");
    assertEquals(textOf((await rig.get(`once${at}`)).bytes), "new");
    if (at > 0) await change(order[at - 1], "end");
  }
  await change(order.at(-1), "end");

  const soon = (what, probe) => until(() => `${what} after ${story.join(", ")}`, probe, RECOVERY);
  await soon("the write-back", async () => (await rig.sh("grep -q /once wvtftpd.conf")).code === 1);
  await soon("the log", () => rig.reader.output.includes(`"name":"once${order.length - 1}"`));
  await soon("the cache", async () => {
    await rig.get("small");
    return /"name":"small".*"origin":"revalidated"/.test(rig.reader.output.slice(-2000));
  });
  assert(rig.server.code === undefined, rig.server.output);
}

for (const [at, [build, { program, needs }]] of Object.entries(BUILDS).entries()) {
  (await testWith("root", "namespaces", ...needs))(
    `after any fault the server serves rightly again within seconds (${build})`,
    async () => {
      for (const seed of seeds(1)) await endure(program, 2 * seed + at);
    },
  );
}
