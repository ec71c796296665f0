import { delay } from "@std/async/delay";
import { FROM_SOURCE } from "../../scripts/support/builds.ts";
import { serve } from "./server.ts";

/** Lays these keys over those that the site's `[TFTP]` was given before. */
export function configure(site, settings) {
  const lines = Object.entries(site.settings = { ...site.settings, ...settings });
  site.configure(`[TFTP]\n${lines.map((pair) => `${pair.join(" = ")}\n`).join("")}`);
}

/** A server that takes its base dir and addresses from the config, so that they can be edited. */
export function serveConfig(site, settings, { program = FROM_SOURCE, host } = {}) {
  const where = host ? {} : { Port: 0, Listen: "127.0.0.1" };
  // The server must not write these to the file while a test does.
  const known = ["127.0.0.1", "127.0.0.2", "198.51.100.2", "203.0.113.2", "2001:db8::2"]
    .map((address) => [`Registered Clients/${address}`, 1]);
  configure(site, { "Base Dir": site.root, ...where, ...Object.fromEntries(known), ...settings });
  return serve({ site, program, host, siteFlags: ["-c", site.config] });
}

/** Returns once the edit is in force. */
export async function edit(server, settings) {
  const earlier = server.entries.filter(({ event }) => event === "reload").length;
  configure(server.site, settings);
  // It spares the wait for the next look at the file.
  server.signal("SIGHUP");
  await server.logged({ event: "reload" }, earlier + 1);
}

/** Starts a download that crawls. Gives what lets it run to its end, and returns its bytes. */
export async function midway(server, name) {
  const begun = Promise.withResolvers();
  let crawls = true;
  async function onBlock(block) {
    if (block === 3) begun.resolve();
    if (crawls && block >= 3) await delay(50);
  }
  const download = server.get(name, { onBlock });
  await Promise.race([begun.promise, download]);
  return async () => {
    crawls = false;
    return (await download).bytes;
  };
}
