import type { Refusal } from "../codec/mod.ts";
import { describeError } from "../system/mod.ts";
import { failed, folderAt, type NotAtOrigin, refusalFor } from "./answers.ts";
import { unlessListing } from "./listing.ts";
import { Place, shown } from "./place.ts";
import { followName, meaningOf, type Redirect } from "./redirects.ts";
import { type Asker, HEADERS_PATIENCE, request } from "./request.ts";
import { Terms } from "./terms.ts";

export interface Probed {
  path: string;
  size: number | undefined;
}

export interface Probe extends Asker {
  setting: string;
  name: string;
  trace?(step: string): void;
}

/** Asks as the server would, but keeps no body and leaves the cache alone. */
export async function probeOrigin(
  { setting, name, address, mac, trace }: Probe,
): Promise<Probed | Refusal> {
  const place = new Place(setting);
  async function ask(url: string): Promise<Probed | Redirect | NotAtOrigin> {
    trace?.(`It is not in the base dir; asking the origin for ${shown(url)}`);
    const reply = await request({ place, url, address, mac, patience: HEADERS_PATIENCE });
    try {
      if (reply.status !== 200) return meaningOf(reply, url);
      const file = await unlessListing(reply, url);
      if (!file) return folderAt(shown(url));
      const authorized = place.authorization !== undefined;
      const { shared } = new Terms({ headers: reply.headers, receivedAt: Date.now(), authorized });
      trace?.(
        `The origin has it, and its headers ${shared ? "let" : "do not let"} machines share a copy`,
      );
      return { path: shown(url), size: file.body().size };
    } finally {
      reply.close();
    }
  }
  const answer = await followName(place, name, ask)
    .catch((error: unknown) => failed(`cannot fetch from ${place.url}: ${describeError(error)}`));
  return "result" in answer ? refusalFor(answer) : answer;
}
