import { delay } from "@std/async/delay";
import { type Child, until } from "../../support/child.ts";
import {
  changeRoundTrip,
  FIRST_LINK,
  layLink,
  type LinkEnds,
  type LinkShape,
  packetsSentBy,
  SECOND_LINK,
} from "../../support/link.ts";
import { Namespace } from "../../support/namespace.ts";
import type { Scratch } from "../../support/scratch.ts";
import { run, script } from "../../support/shell.ts";
import type { Contender } from "../contenders.ts";
import type { Load, LoadResult } from "../load.ts";
import { FILE_SETTLING, startServer } from "../server.ts";

/** For each link, its ends and the /16 of the clients behind it, from RFC 2544's range. */
const PLANS = [{ ends: FIRST_LINK, network: "198.18" }, { ends: SECOND_LINK, network: "198.19" }];

export type Downloads = Pick<Load, "name" | "clients" | "options" | "late" | "stopAfter">;

/** The far side of one link: a host that has an address for each client. */
export interface Site {
  host: Namespace;
  ends: LinkEnds;
  addressOf(client: number): string;
  /** One download for each client, with the load generator. */
  download(downloads: Downloads): Promise<LoadResult>;
  /** By the server's host, to this site. */
  packetsSent(): number;
  /** Waits for the first of those. */
  firstPacket(): Promise<unknown>;
  changeRoundTrip(rtt: number): Promise<void>;
}

export interface Testbed extends AsyncDisposable {
  server: Namespace;
  sites: Site[];
}

async function route(server: Namespace, host: Namespace, plan: typeof PLANS[0]): Promise<void> {
  await server.sh(`ip route add ${plan.network}.0.0/16 via ${plan.ends.far}`);
  await host.sh(`ip route add local ${plan.network}.0.0/16 dev lo`);
}

function siteOf(
  { ends, network }: typeof PLANS[0],
  { server, host, wire, files }: {
    server: Namespace;
    host: Namespace;
    wire: Child;
    files: Scratch;
  },
): Site {
  const addressOf = (client: number): string => `${network}.${client + 1 >> 8}.${client + 1 & 255}`;
  const packetsSent = (): number => packetsSentBy(server, ends);
  return {
    host,
    ends,
    addressOf,
    async download(downloads: Downloads): Promise<LoadResult> {
      const load: Load = {
        ...downloads,
        host: ends.near,
        port: 69,
        original: `${files.path}/root/${downloads.name}`,
        downloads: downloads.clients,
        warmUp: 0,
        firstAddress: addressOf(0),
        likeFirmware: true,
      };
      return JSON.parse(
        await run(host.inside(script("scripts/bench/load.ts", JSON.stringify(load)))),
      );
    },
    packetsSent,
    firstPacket: () => until(() => "the server's first packet", packetsSent),
    changeRoundTrip: (rtt) => changeRoundTrip(wire, rtt),
  };
}

/** A new server for the folder `root` of `files`, and a site behind each link. It is for one run. */
export async function buildTestbed(
  contender: Contender,
  files: Scratch,
  links: LinkShape[],
): Promise<Testbed> {
  await using stack = new AsyncDisposableStack();
  const server = stack.use(await Namespace.create());
  const sites: Site[] = [];
  for (const [at, link] of links.entries()) {
    const host = stack.use(await Namespace.create());
    const wire = stack.use(await layLink(server, host, { ...link, ends: PLANS[at].ends }));
    await route(server, host, PLANS[at]);
    sites.push(siteOf(PLANS[at], { server, host, wire, files }));
  }
  stack.use(await startServer(contender, { host: server, site: files }));
  if (contender.kind !== "peer") {
    const written = files.list("root").map((name) =>
      Deno.statSync(`${files.path}/root/${name}`).mtime!.getTime()
    );
    await delay(Math.max(0, Math.max(...written) + FILE_SETTLING - Date.now()));
  }
  const parts = stack.move();
  return { server, sites, [Symbol.asyncDispose]: () => parts.disposeAsync() };
}
