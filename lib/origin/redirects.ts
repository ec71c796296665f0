import { answerForStatus, failed, folderAt, type NotAtOrigin } from "./answers.ts";
import { type Place, shown } from "./place.ts";
import type { Reply } from "./request.ts";

export interface Redirect {
  location: string;
}

const REDIRECTS = [301, 302, 303, 307, 308];
const MAX_HOPS = 5;

/** What a reply means that is not a file. */
export function meaningOf(
  { status, headers: { location } }: Reply,
  url: string,
): Redirect | NotAtOrigin {
  return REDIRECTS.includes(status) && location
    ? { location }
    : answerForStatus(status, shown(url));
}

/** Asks for `name`, and for each place within the origin that it is redirected to. */
export async function followName<T extends object>(
  place: Place,
  name: string,
  ask: (url: string) => Promise<T | Redirect>,
): Promise<T | NotAtOrigin> {
  let url = place.urlOf(name);
  if (url === undefined) {
    return { result: "denied", cause: "the name cannot be a path at the origin" };
  }
  for (let hop = 0; hop <= MAX_HOPS; hop++) {
    const answer: T | Redirect = await ask(url);
    if (!("location" in answer)) return answer;
    const next = place.follow(url, answer.location);
    const target = shown(URL.parse(answer.location, url)?.href ?? answer.location);
    // Behind a proxy, a server that adds the slash often names the wrong host.
    const addsSlash = target.endsWith(`/${shown(url).split("/").at(-1)}/`);
    if (next === undefined ? addsSlash : target.endsWith("/")) return folderAt(shown(url));
    if (next === undefined) {
      return failed(
        `the origin redirects ${shown(url)} to ${target}, which is outside ${place.url}`,
        "Have Origin name that place",
      );
    }
    url = next;
  }
  return failed(`the origin redirects ${shown(url)} over ${MAX_HOPS} times`);
}
