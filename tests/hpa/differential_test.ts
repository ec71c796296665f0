// Debian's real in.tftpd is the oracle. `differs` marks what the manual lists as deliberate.
import { assert, assertEquals, assertNotEquals } from "@std/assert";
import { seeded } from "../../scripts/support/random.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { attempt } from "../../scripts/support/shell.ts";
import { seeds } from "../support/effort.ts";
import { inTftpd, ORACLE_NEEDS, real, STAND_IN } from "../support/hpa.ts";
import { testWith } from "../support/needs.ts";
import { rrq, textOf } from "../support/packets.ts";

const test = await testWith(...ORACLE_NEEDS);
const R = String.raw;

function tree() {
  const site = new Scratch({
    "root/file": "file",
    "root/images/k": "kernel",
    "root/sub/deep/x": "x",
    "second/y": "y",
    "outside": "out",
    "rootless/z": "z",
  });
  const modes = {
    "private": 0o600,
    "group": 0o640,
    "prepared": 0o666,
    "dropbox": 0o622,
    "open/prepared": 0o666,
    "open/roots": 0o644,
    "open/own": 0o600,
    "open/mine": 0o600,
  };
  for (const [name, mode] of Object.entries(modes)) site.write(`root/${name}`, name, mode);
  for (const name of ["own", "mine"]) {
    Deno.chownSync(`${site.path}/root/open/${name}`, 65534, 65534);
  }
  Deno.chmodSync(`${site.path}/root/open`, 0o777);
  const links = {
    absolute: "/images/k",
    relative: "images/k",
    up: "../../images/k",
    folder: "/sub/deep",
    dangling: "none",
    host: `${site.path}/outside`,
    loop: "loop",
    across: "../second/y",
  };
  for (const [name, to] of Object.entries(links)) Deno.symlinkSync(to, `${site.path}/root/${name}`);
  return site;
}

/** What a request comes to: the text, the stored file with its traits, or the error code. */
async function outcomeOf(server, site, request) {
  const [, verb, name] = /^(put )?(.*)$/s.exec(request.replace("$", site.path));
  if (!verb) {
    const { bytes, code } = await server.client().get(name);
    return code ?? textOf(bytes);
  }
  const answer = await server.client().put(name, "uploaded");
  if (answer !== "ok") return answer;
  const path = name.startsWith(site.path) ? name : `${site.path}/root/${name}`;
  // The real one acknowledges before it writes.
  for (let left = 100; left > 0 && Deno.readTextFileSync(path) !== "uploaded"; left--) {
    await attempt(["sleep", "0.02"]);
  }
  const { uid, mode } = Deno.statSync(path);
  return `${Deno.readTextFileSync(path)} ${uid} ${(mode & 0o777).toString(8)}`;
}

const differs = (request, ours) => ({ request, ours });

async function compare(args, requests) {
  const outcomes = await Promise.all([await real(), STAND_IN].map(async (program) => {
    using site = tree();
    await using server = await inTftpd(program, ...args.map((arg) => arg.replace("$", site.path)));
    const all = [];
    for (const one of requests) all.push(await outcomeOf(server, site, one.request ?? one));
    return all;
  }));
  const [theirs, ours] = outcomes.map((all) =>
    all.map((outcome, at) => `${requests[at].request ?? requests[at]}: ${outcome}`)
  );
  const expected = theirs.map((line, at) => {
    const { request, ours } = requests[at];
    if (request === undefined) return line;
    assertNotEquals(line, `${request}: ${ours}`, "this is no difference");
    return `${request}: ${ours}`;
  });
  assertEquals(ours, expected, args.join(" "));
}

test("with --secure, names and links are read as after chroot", () =>
  compare(["-s", "$/root"], [
    ...[
      "file",
      "/file",
      "//file",
      "./file",
      "../file",
      "../../images/../file",
      "sub/deep/../../file",
    ],
    ...["absolute", "relative", "up", "folder/x", "folder/../deep/x", "dangling", "host", "across"],
    ...["missing", "missing/../file", "file/x", "FILE", "../outside", "$/root/file", "$/outside"],
    differs(R`images\k`, "kernel"),
    differs("file/", "file"),
    differs("loop", 2),
    differs("sub", 2),
  ]));

test("without it, names must be absolute and under a directory that was named", async () => {
  await compare(["$/root", "$/second"], [
    ...[
      "$/root/file",
      "$/second/y",
      "$/root/relative",
      "$/root/across",
      "$/root/missing",
      "put $/root/prepared",
    ],
    ...["file", "/file", "$/outside", "$/root/../outside", "$/root/sub/../file"],
    differs("$/root/host", 2),
    differs("$/rootless/z", 2),
  ]);
  await compare([], [differs("$/root/file", 2)]);
});

test("reads and uploads follow the permission bits, with and without -c and -p", async () => {
  const lines = [[], ["-c"], ["-p"], ["-cp"], ["--create", "--umask", "027"], [
    "-cpU7",
    "--user=daemon",
  ]];
  for (const flags of lines) {
    const creates = flags[0]?.includes("c");
    await compare(["--secure", "$/root", ...flags], [
      // The real one locks files, so none is both read and written.
      ...[
        "file",
        "put prepared",
        "put dropbox",
        "put open/prepared",
        "put none/new",
      ],
      ...flags.includes("--user=daemon") ? [] : ["open/own", "put open/mine"],
      // Where the kernel refuses, it sends error 0.
      ...["private", "group", "put images/k", "put open/roots"].map((one) => differs(one, 2)),
      // It makes the file, and then refuses to write it for want of o+w.
      flags.includes("027") ? differs("put open/new", "uploaded 65534 640") : "put open/new",
      creates ? differs("put new", 2) : "put new",
    ]);
  }
});

test("options are agreed to as there, within its caps", async () => {
  const asked = { blksize: 9000, tsize: 0, timeout: 3 };
  for (
    const flags of [[], ["-B1380"], ["--block=1000", "-r", "tsize"], [
      "--refuse",
      "blksize",
      "-rtimeout",
    ]]
  ) {
    const agreed = await Promise.all([await real(), STAND_IN].map(async (program) => {
      using site = tree();
      await using server = await inTftpd(
        program,
        `${site.path}/root`,
        "-s",
        "-R",
        "41000:41099",
        ...flags,
      );
      const client = server.client();
      const { options } = await client.ask(rrq("file", asked));
      assert(client.peer.port >= 41000 && client.peer.port <= 41099, `${client.peer.port}`);
      return options;
    }));
    assertEquals(agreed[1], agreed[0], flags.join(" "));
  }
});

test("a bad start ends with the same status", async () => {
  using site = tree();
  const [root, map] = [`${site.path}/root`, site.write("map", "r~ a b\n")];
  await using taken = await inTftpd(STAND_IN, "-s", root);
  const address = ["-L", "-a", `127.0.0.1:${taken.port}`];
  const lines = [
    ["-V"],
    ["-L", "-s"],
    ["-L", "-s", root, root],
    ["-B", "5"],
    ["-R", "9"],
    ["-r", "nonsense"],
    ["-U", "9"],
    ["-T", "0"],
    ["-L", "-u", "no-such-user"],
    ["-L", "-m", `${map}x`],
    ["-L", "-m", map],
    ["-L", "-m", map, "-m", map],
    [...address, "-s", root],
    ["-l", ...address.slice(1), "-s", root],
    ["-L", "-a", "127.0.0.1:0", "-s", `${root}/none`],
  ];
  for (const args of lines) {
    const ends = await Promise.all(
      [await real(), STAND_IN].map((program) =>
        attempt([...program, ...args], { timeout: 20_000 })
      ),
    );
    assertEquals(ends[1].code, ends[0].code, `${args.join(" ")}: ${ends[1].stderr}`);
  }
});

/** Rules over a small alphabet, each of which comes to an end in the real one. */
function randomRules(random) {
  const pick = (...choices) => choices[Math.floor(random() * choices.length)];
  const some = (most, make) =>
    Array.from({ length: 1 + Math.floor(random() * most) }, make).join("");
  const atom = () =>
    pick(
      "a",
      "b",
      "A",
      "1",
      ".",
      "[ab]",
      "[^a]",
      "[[:upper:]]",
      "[a-b1]",
      R`\.`,
      R`\w`,
      R`\S`,
      "(a|ab)",
      "(b|1|A)",
      "_",
    );
  const regex = () =>
    pick("", "", "^") + some(3, () => atom() + pick("", "", "", "*", "+", "?", "{1,2}")) +
    pick("", "", "$", "|b1");
  const text = () =>
    some(
      3,
      () =>
        pick(
          "x",
          "_",
          "B",
          R`\0`,
          R`\0`,
          R`\U`,
          R`\L`,
          R`\E`,
          R`\i`,
          R`\x`,
          R`\9`,
          "&",
          "$1",
          R`\q`,
        ),
    );
  const rule = () =>
    pick(
      () => `r${pick("", "", "i", "e", "G", "P", "4", "6", "ie")} ${regex()} ${text()}`,
      () => `r${pick("", "i")} ${regex()}   ${text()} ignored # comment`,
      () => `r ^([^1]*)1(.*)$ \\2${text()}\\1`,
      () => `rg ${pick("[A-Z] \\L\\0", "aa a", "1 22", "b+")}`,
      () => `${pick("e", "e~", "ei")} ${regex()}`,
      () => `${pick("a", "aP")} ${regex()}${regex().replace("^", "")} ${text()}`,
      // It garbles the message of such a rule.
      () => `a~ ${regex()}|^[ab]`,
      () => "rs ^b a",
    )();
  // 5.2 skips the first rule when it starts over. The last shows the result in an error packet.
  return ["r ^never x", some(6, () => `${rule()}\n`), R`a ^.*$ <\0>`].join("\n") + "\n";
}

test("seeded random map files give the same names and refusals", async () => {
  using site = tree();
  let shown = 0;
  for (const seed of seeds(10)) {
    const random = seeded(seed);
    const rules = randomRules(random);
    const names = Array.from(
      { length: 25 },
      () =>
        Array.from({ length: 1 + random() * 6 }, () => "aabbA1._"[Math.floor(random() * 8)]).join(
          "",
        ),
    );
    const map = site.write("map", rules);
    const [theirs, ours] = await Promise.all([await real(), STAND_IN].map(async (program) => {
      await using server = await inTftpd(program, "-m", map, "-s", `${site.path}/root/images`);
      const all = [];
      // A name that the map lets through may be `.`, on which the two differ.
      for (const name of names.filter((name) => !/^\.+$/.test(name))) {
        const { code, message } = await server.client().get(name);
        all.push(
          `${name}: ${code} ${
            code === 2 && !/^Access (denied|violation)$/.test(message) ? message : ""
          }`,
        );
      }
      return all;
    }));
    assertEquals(ours, theirs, `seed ${seed}:\n${rules}`);
    shown += ours.filter((line) => line.endsWith(">")).length;
  }
  assert(shown > 75, `${shown}`);
});
