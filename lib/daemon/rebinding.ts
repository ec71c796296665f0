// In DNS rebinding, a web page's own name is made to resolve to the status's address, so that the
// browser lets the page read it. The request then has that name in Host, with the status's port.
import { canonicalAddress, isLoopback } from "../address/mod.ts";

const LOCALHOST = /(^|\.)localhost$/;
/** Names that the public DNS gives to nobody. */
const SITE_LOCAL = /^[^.]+$|\.(local|internal|home\.arpa)$/;
/** Monitors ask for these under any name, and they show no address and no file name. */
const FOR_MONITORS = ["/metrics", "/healthz"];
const FORWARDING = /^(forwarded|x-forwarded-.*|x-real-ip)$/;

/** Whether a request to the endpoint `own` may come from a web page of another site. */
export function mayBeRebound(
  { url, headers }: Request,
  own: { host: string; port: number },
): boolean {
  const host = headers.get("host");
  if (!host) return false;
  const asked = URL.parse(`http://${host}`);
  if (!asked) return true;
  const name = plainName(asked.hostname);
  if (canonicalAddress(name) || LOCALHOST.test(name) || name === plainName(own.host)) return false;
  if (isProxied(headers, Number(asked.port || 80) !== own.port)) return false;
  if (LOCALHOST.test(own.host) || isLoopback(own.host)) return true;
  return !SITE_LOCAL.test(name) && !FOR_MONITORS.includes(URL.parse(url, asked)?.pathname ?? "");
}

function plainName(host: string): string {
  return host.toLowerCase().replace(/^\[|[\].]$/g, "");
}

/**
 * A page cannot set Via or Connection, and nginx closes each connection where a browser keeps it.
 * A page can forge the other marks of a proxy, but it cannot name another port than it asks.
 */
function isProxied(headers: Headers, namesOtherPort: boolean): boolean {
  if (headers.has("via")) return true;
  const closes = headers.get("connection")?.toLowerCase() === "close";
  return namesOtherPort && (closes || [...headers.keys()].some((name) => FORWARDING.test(name)));
}
