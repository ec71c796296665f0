import { FROM_SOURCE } from "../../scripts/support/builds.ts";
import { Child, until } from "../../scripts/support/child.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { attempt } from "../../scripts/support/shell.ts";
import { Client } from "./client.ts";

export const ON_LOOPBACK = ["--port", "0", "--listen", "127.0.0.1"];

/** A base dir `root/` and a config file, in a scratch folder. `$ROOT` in the config names the former. */
export class Site extends Scratch {
  root = `${this.path}/root`;

  constructor({ files = {}, config = "" } = {}) {
    super();
    Deno.mkdirSync(this.root, { mode: 0o755 });
    for (const [name, contents] of Object.entries(files)) this.write(`root/${name}`, contents);
    this.configure(config);
  }

  configure(config) {
    this.config = this.write("wvtftpd.conf", config.replaceAll?.("$ROOT", this.root) ?? config);
  }

  get flags() {
    return ["-c", this.config, "--base-dir", this.root];
  }

  /** Runs a command of wvtftpd on this site. */
  run = (...args) => attempt([...FROM_SOURCE, ...args, ...this.flags]);
}

/** The real process, logging JSON. */
class Server extends Child {
  #clients = [];

  get entries() {
    return this.output.split("\n").slice(0, -1).map((line) => JSON.parse(line));
  }

  /** Waits for the `nth` log entry that has these fields. */
  logged(fields, nth = 1) {
    const matches = (entry) =>
      Object.entries(fields).every(([key, value]) =>
        value instanceof RegExp ? value.test(entry[key] ?? "") : entry[key] === value
      );
    return until(
      () => `${Deno.inspect(fields)} in:\n${this.output.slice(-3000)}`,
      () => this.entries.filter(matches)[nth - 1],
    );
  }

  /** Loopback has many addresses, so `from` can stand for another machine. */
  client(from = "127.0.0.1") {
    this.#clients.push(new Client(this.port, from));
    return this.#clients.at(-1);
  }

  get = (name, { from, ...rest } = {}) => this.client(from).get(name, rest);
  put = (name, bytes, { from, ...rest } = {}) => this.client(from).put(name, bytes, rest);

  /** The file as text, or the error code. */
  async fetch(name, options) {
    const { bytes, code } = await this.get(name, options);
    return code ?? new TextDecoder().decode(bytes);
  }

  async page(path) {
    const { endpoint } = await this.logged({ event: "status" });
    return await (await fetch(`http://${endpoint}${path}`)).text();
  }

  async [Symbol.asyncDispose]() {
    for (const client of this.#clients) client.close();
    await this.stop("SIGKILL");
    if (this.ownsSite) this.site[Symbol.dispose]();
  }
}

/** On a free port of loopback, or with `host` on port 69 of that namespace. */
export async function serve(
  { site, program = FROM_SOURCE, flags = [], host, siteFlags, ...contents } = {},
) {
  const used = site ?? new Site(contents);
  const where = host ? [] : ON_LOOPBACK;
  const command = [
    ...program,
    ...siteFlags ?? [...used.flags, ...where],
    "--log-format",
    "json",
    ...flags,
  ];
  const server = new Server(host?.inside(command) ?? command, { cwd: used.path });
  Object.assign(server, { site: used, ownsSite: !site });
  try {
    server.port = Number((await server.says(/"event":"listening".*"port":(\d+),/))[1]);
  } catch (error) {
    await server[Symbol.asyncDispose]();
    throw error;
  }
  return server;
}
