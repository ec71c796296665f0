import fs from "node:fs";
import { canonicalAddress, isIpv6 } from "../address/mod.ts";
import { usageError } from "./command_line.ts";
import { Exit, HpaError } from "./exit_codes.ts";

const TFTP_PORT = 69;

/** `Listen` and `Port` for each `--address`, and `family` if only one is wanted. `service` is the
 * port of an address that names none. */
export async function listenFor(
  addresses: string[],
  family: 4 | 6 | undefined,
  service = "tftp",
): Promise<{ listen: string[]; port: number }> {
  const ports = new Set<number>();
  const listen: string[] = [];
  for (const address of addresses.length > 0 ? addresses : [""]) {
    const [whole, bracketed, plain, port = ""] =
      /^(?:\[(.*)\]|([^:]*))(?::([^:]*))?$/.exec(address) ?? [];
    if (whole === undefined) throw usageError(`--address must be [HOST][:PORT], not "${address}"`);
    ports.add(portOf(port || service));
    const hosts = await hostsOf(bracketed ?? plain);
    const fitting = hosts.filter((host) => !family || isIpv6(host) === (family === 6));
    if (fitting.length === 0) throw usageError(`--address ${address} is not of IPv${family}`);
    listen.push(...fitting);
  }
  if (ports.size > 1) throw usageError("Each --address must have the same port");
  return { listen, port: [...ports][0] };
}

async function hostsOf(host: string): Promise<string[]> {
  const literal = canonicalAddress(host);
  // tftpd-hpa's socket on `::` hears IPv4 too.
  if (host === "" || literal === "::") return ["0.0.0.0", "::"];
  if (literal) return [literal];
  const { lookup } = await import("node:dns/promises");
  const found = await lookup(host, { all: true }).catch(() => []);
  if (found.length > 0) return found.map(({ address }) => canonicalAddress(address)!);
  throw new HpaError(Exit.noInput, `Cannot find the host "${host}" of --address.`);
}

function portOf(text: string): number {
  if (text === "tftp") return TFTP_PORT;
  if (/^\d+$/.test(text) && Number(text) <= 65535) return Number(text);
  const services = fs.existsSync("/etc/services") ? fs.readFileSync("/etc/services", "utf8") : "";
  for (const line of services.split("\n")) {
    const [name, number, ...aliases] = line.replace(/#.*/, "").trim().split(/\s+/);
    if ([name, ...aliases].includes(text) && number?.endsWith("/udp")) {
      return Number.parseInt(number);
    }
  }
  throw usageError(`"${text}" is not a port, nor a UDP service in /etc/services`);
}
