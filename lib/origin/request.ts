// `fetch` would decode bodies unasked, and hide whether their end had been seen.
import fs from "node:fs";
import http from "node:http";
import https from "node:https";
import tls from "node:tls";
import { tryLibc } from "../platform/mod.ts";
import { VERSION } from "../system/mod.ts";
import { type Body, bodyOf } from "./body.ts";
import type { HeaderFields } from "./fields.ts";
import type { Place } from "./place.ts";

export interface Reply {
  status: number;
  headers: HeaderFields;
  /** Throws if the body could not be told from one that was cut short. */
  body(): Body;
  /** Must be called in the end. */
  close(): void;
}

/** The machine that a request is made for, if there is one. */
export interface Asker {
  address: string | undefined;
  mac?: string;
}

export interface Ask extends Asker {
  place: Place;
  url: string;
  method?: "GET" | "HEAD";
  conditions?: HeaderFields;
  /** For the headers, in ms. */
  patience: number;
}

export class NoAnswer extends Error {}

export const HEADERS_PATIENCE = 10_000;
const HOST_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/cert.pem",
];
let authorities: string[] | undefined;

/** The host's own, so that a private authority works as for other programs. */
export function trustedAuthorities(): string[] {
  const read = (path: string | undefined): string[] =>
    path && fs.existsSync(path) ? [fs.readFileSync(path, "utf8")] : [];
  if (authorities) return authorities;
  const libc = tryLibc();
  const [bundle] = [libc?.getenv("SSL_CERT_FILE"), ...HOST_BUNDLES].flatMap(read);
  const more = ["NODE_EXTRA_CA_CERTS", "DENO_CERT"].flatMap((name) => read(libc?.getenv(name)));
  return authorities = [...bundle ? [bundle] : tls.rootCertificates, ...more];
}

/** One request, on a connection of its own. Rejects if no answer comes. */
export function request(ask: Ask): Promise<Reply> {
  const { place, url, method, address, mac, conditions, patience } = ask;
  const headers = {
    "user-agent": `wvtftpd/${VERSION}`,
    "accept-encoding": "identity",
    "connection": "close",
    ...address && { "x-forwarded-for": address },
    ...mac && { "x-forwarded-mac": mac },
    ...place.authorization && { authorization: place.authorization },
    ...conditions,
  };
  return new Promise((resolve, reject) => {
    const outgoing = url.startsWith("https:")
      ? https.get(url, {
        method,
        headers,
        agent: false,
        ca: trustedAuthorities(),
        rejectUnauthorized: true,
      })
      : http.get(url, { method, headers, agent: false });
    const timer = setTimeout(() => {
      reject(new NoAnswer(`no answer in ${patience / 1000} s`));
      outgoing.destroy();
    }, patience);
    outgoing.on("error", (error) => {
      clearTimeout(timer);
      reject(error);
    });
    outgoing.on("response", (incoming) => {
      clearTimeout(timer);
      incoming.on("error", () => {});
      const fields = Object.entries(incoming.headers).map(([name, value]) => [name, String(value)]);
      resolve({
        status: incoming.statusCode!,
        headers: Object.fromEntries(fields),
        body: () => bodyOf(incoming),
        close: () => void outgoing.destroy(),
      });
    });
  });
}
