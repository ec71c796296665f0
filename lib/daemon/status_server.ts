import { formatEndpoint } from "../address/mod.ts";
import type { Query, Status } from "../observe/mod.ts";
import { statusPage } from "../observe/status_pages.ts";
import { type HttpHandler, listenHttp } from "../platform/http.ts";
import { describeError, UserError } from "../system/mod.ts";
import { mayBeRebound } from "./rebinding.ts";

const ANSWER_TIMEOUT = 2000;
const UNKNOWN_HOST = "The status is not served under this host name. Use its address, or put the " +
  "name in the Status setting. A proxy must send the address as Host, or add a Via header.\n";

type Ask = (query?: Query) => Promise<Status>;

export function statusHandler(ask: Ask): HttpHandler {
  const askBriefly = (query?: Query): Promise<Status | undefined> =>
    new Promise((resolve) => {
      const timer = setTimeout(() => resolve(undefined), ANSWER_TIMEOUT);
      ask(query).then(resolve, () => resolve(undefined)).finally(() => clearTimeout(timer));
    });
  return (request) => statusPage(request, askBriefly);
}

export interface StatusServer {
  /** The `HOST:PORT` that it listens on. */
  endpoint: string;
  close(): Promise<void>;
}

export function openStatus({ host, port }: { host: string; port: number }, ask: Ask): StatusServer {
  const answer = statusHandler(ask);
  try {
    const listener = listenHttp(
      host,
      port,
      (request): Promise<Response> =>
        mayBeRebound(request, { host, port: listener.port })
          ? Promise.resolve(new Response(UNKNOWN_HOST, { status: 403 }))
          : answer(request),
    );
    return { endpoint: formatEndpoint(host, listener.port), close: listener.close };
  } catch (cause) {
    throw new UserError(
      `Cannot serve the status on ${formatEndpoint(host, port)}: ${
        describeError(cause)
      }. Choose another --status.`,
      { cause },
    );
  }
}
