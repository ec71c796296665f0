// Other ways to run wvtftpd, each measured in some rows against the plain start.
import { FROM_SOURCE } from "../support/builds.ts";
import { Child } from "../support/child.ts";
import { startNginx } from "../support/nginx.ts";
import type { Contender } from "./contenders.ts";

const STATUS = "127.0.0.1:9069";
/** What an open page asks, as often. The browser itself would be on another machine. */
const POLL =
  `while sleep 1; do curl -s --noproxy '*' -o /dev/null http://${STATUS}/activity.json; done`;

export function usesOf(plain: Contender, bun: Contender): Contender[] {
  const inFrontOfNginx = (name: string, build: Contender, rows: string[]): Contender => ({
    ...build,
    name,
    kind: "use",
    rows,
    command: ({ root, config }) =>
      build.command({
        root: `${root}/../empty`,
        config,
        flags: [
          "--origin",
          "http://127.0.0.1/",
          "--origin-cache-dir",
          `${root}/../cache of ${name}`,
        ],
      }),
    async beside(host, site) {
      Deno.mkdirSync(`${site.path}/empty`, { recursive: true });
      const nginx = await startNginx(host, site, "root");
      return Object.assign(nginx, { fetches: () => nginx.requests().length });
    },
  });
  return [
    {
      ...plain,
      name: "page open",
      kind: "use",
      rows: ["storm", "storm-10k"],
      command: (setup) => plain.command({ ...setup, flags: ["--status", STATUS] }),
      beside: (host) => Promise.resolve(new Child(host.inside(["sh", "-c", POLL]))),
    },
    {
      ...plain,
      name: "in.tftpd",
      kind: "use",
      rows: ["rtt", "one", "many"],
      command: ({ root }) => [...FROM_SOURCE, "in.tftpd", "--foreground", "--secure", root],
    },
    inFrontOfNginx("Origin", plain, ["rtt", "40mb", "cold"]),
    inFrontOfNginx("Bun Origin", bun, ["cold"]),
  ];
}
