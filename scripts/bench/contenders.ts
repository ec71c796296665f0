import { VERSION } from "../../lib/system/mod.ts";
import { BUN_BINARY, compileWithBun, FROM_SOURCE } from "../support/builds.ts";
import { install } from "../support/debian.ts";
import type { Namespace } from "../support/namespace.ts";
import { NGINX_NEEDS } from "../support/nginx.ts";
import { preparePeers } from "../support/peers.ts";
import type { Scratch } from "../support/scratch.ts";
import { usesOf } from "./uses.ts";

export type Companion = AsyncDisposable & { fetches?(): number };

export interface Contender {
  name: string;
  version: string;
  /** Targets are about our default settings. A `use` is compared with those, not with the peers. */
  kind: "default" | "variant" | "use" | "peer";
  /** The ids of the only rows that it runs in. */
  rows?: string[];
  /** Builds it, if that has not been done. */
  prepare?(): Promise<void>;
  /** Starts what has to run beside it. */
  beside?(host: Namespace, site: Scratch): Promise<Companion>;
  takesUploads: boolean;
  /** Serves `root` on port 69 in the foreground. `config` and `flags` are for wvtftpd alone. */
  command(setup: { root: string; config: string; flags: string[] }): string[];
}

function ours(name: string, program: string[], ...own: string[]): Contender {
  return {
    name,
    version: VERSION,
    kind: own.length === 0 ? "default" : "variant",
    takesUploads: true,
    command: ({ root, config, flags }) => [
      ...[...program, "--config", config, "--base-dir", root, ...own, ...flags],
    ],
  };
}

/** Fetches the peers. The Bun binary takes long to build, so that waits until a row needs it. */
export async function prepareContenders(): Promise<Contender[]> {
  await install(["iproute2", "tftp-hpa", "curl", ...NGINX_NEEDS]);
  const peers = [...await preparePeers()].map(([name, peer]): Contender => (
    { ...peer, name, kind: "peer", command: ({ root }) => peer.command(root) }
  ));
  let compiled: Promise<void> | undefined;
  const prepare = (): Promise<void> => compiled ??= compileWithBun(BUN_BINARY);
  const builds = [ours("wvtftpd", FROM_SOURCE), {
    ...ours("Bun build", [BUN_BINARY]),
    prepare,
  }] as const;
  return [
    ...builds,
    ours("portable", FROM_SOURCE, "--transport", "portable"),
    ...usesOf(...builds),
    ...peers,
  ];
}
