import { assertEquals } from "@std/assert";
import { noise } from "../../scripts/support/random.ts";
import { run } from "../../scripts/support/shell.ts";
import { testWith, VARIANTS } from "../support/needs.ts";
import { assertSameBytes } from "../support/same_bytes.ts";
import { serve } from "../support/server.ts";
import { STOCK_CLIENTS } from "../../scripts/support/stock_clients.ts";

const SIZES = [0, 1, 511, 512, 513];
const CONTENT = noise(40_000_000);

/** Fetches the file, uploads the copy, and compares both. */
async function roundTrip(server, client, name, contents, more = {}) {
  const { site, port } = server;
  site.write(`root/${name}`, contents);
  const job = { host: "127.0.0.1", port, file: `${site.path}/copy`, ...more };
  site.write("copy", contents.length > 0 ? "" : "stale");
  await run(STOCK_CLIENTS[client].get({ ...job, name }));
  assertSameBytes(site.read("copy"), contents, `download of ${name}`);
  await run(STOCK_CLIENTS[client].put({ ...job, name: `${name}.up` }));
  assertSameBytes(site.read(`root/${name}.up`), contents, `upload of ${name}`);
  assertEquals((await server.logged({ name })).outcome, "ok");
  assertEquals((await server.logged({ name: `${name}.up` })).outcome, "ok");
}

for (const { label, program, needs, flags } of VARIANTS) {
  const start = (...more) => serve({ program, flags: [...flags, "--no-readonly", ...more] });

  for (const client of Object.keys(STOCK_CLIENTS)) {
    // Block numbers wrap at 34 MB. That is slow, so the other variants wrap with tiny blocks, below.
    const megabytes = label === "Deno, auto" ? 40 : 2;
    (await testWith(client, ...needs))(
      `${client} gets and puts 0 bytes to ${megabytes} MB (${label})`,
      async () => {
        await using server = await start();
        for (const size of [...SIZES, megabytes * 1e6]) {
          await roundTrip(server, client, `f${size}`, CONTENT.subarray(0, size));
        }
      },
    );
  }

  const test = await testWith("atftp", "tftp-hpa", ...needs);

  test(`atftp gets and puts with windows, large blocks and a wrap (${label})`, async () => {
    await using server = await start();
    for (const [blksize, windowsize, size] of [[1468, 16, 5e6], [8, 7, 600_000], [65464, 1, 5e6]]) {
      const options = [`blksize ${blksize}`, `windowsize ${windowsize}`, "tsize 0"];
      await roundTrip(server, "atftp", `b${blksize}`, CONTENT.subarray(0, size), { options });
    }
  });

  test(`tftp-hpa gets and puts netascii, also from a port of its own (${label})`, async () => {
    await using server = await start("--no-single-port");
    const text = CONTENT.subarray(0, 700_000).map((byte) => [10, 13, 65, 66][byte & 3]);
    await roundTrip(server, "tftp-hpa", "text", text, { netascii: true });
  });
}
