// The lists and patterns of hosts_access(5), as Debian's libwrap reads them.
import { addressBytes, canonicalAddress, isIpv6, longestMatch } from "../../address/mod.ts";

/** These stand in the place of a name, so that the wildcards of the same spelling match them. */
export const UNKNOWN = "unknown";
export const PARANOID = "paranoid";
export const DAEMON = "in.tftpd";
/** What tftpd-hpa tells libwrap of its own port, so a rule for port 69 never applies. */
const DAEMON_PORT = 0;
const MAX_NESTED_FILES = 8;

/** `a b EXCEPT c EXCEPT d` is `[[a, b], [c], [d]]`. */
export type List = string[][];

/** What a pattern may need beyond an address. */
export interface Sources {
  nameOf(address: string): Promise<string>;
  isInNetgroup(group: string, host: string): Promise<boolean>;
  patternsIn(path: string): string[];
}

export function parseList(text: string): List {
  const list: List = [[]];
  for (const word of text.match(/[^, \t\r\n]+/g) ?? []) {
    if (word.toUpperCase() === "EXCEPT") list.push([]);
    else list.at(-1)!.push(word);
  }
  return list;
}

/** Whether the list of daemons can match this one at any address. */
export function mayNameUs([listed]: List): boolean {
  return listed.some((word) => isOurs(atSign(word)[0]));
}

export function isKnown(name: string): boolean {
  return ![UNKNOWN, PARANOID].includes(name.toLowerCase());
}

export class Matcher {
  readonly #sources: Sources;

  constructor(sources: Sources) {
    this.#sources = sources;
  }

  /** `server` is the address that was asked, or `UNKNOWN`. */
  hasServer(list: List, server: string): Promise<boolean> {
    return this.#has(list, server, (word) => {
      const [daemon, host = "ALL"] = atSign(word);
      return isOurs(daemon) ? [host] : [];
    });
  }

  hasClient(list: List, client: string): Promise<boolean> {
    return this.#has(list, client, (word) => {
      const [user, host] = atSign(word);
      // Over UDP there is no asking who the user is.
      return host === undefined ? [word] : matchesText(user, UNKNOWN) ? [host] : [];
    });
  }

  async #has(
    [listed, ...exceptions]: List,
    address: string,
    hostOf: (word: string) => string[],
  ): Promise<boolean> {
    return listed !== undefined && await this.#isAnyOf(listed.flatMap(hostOf), address) &&
      !await this.#has(exceptions, address, hostOf);
  }

  /** Addresses come first, so that whoever is listed by address waits for no name server. */
  async #isAnyOf(words: string[], address: string): Promise<boolean> {
    const patterns = this.#withFilesRead(words, 0);
    if (patterns.some((pattern) => matchesAddress(pattern, address))) return true;
    const byName = patterns.filter((pattern) => !/^[\d.]*$|^\[|^[^@].*\//.test(pattern));
    if (byName.length === 0) return false;
    const name = await this.#sources.nameOf(address);
    for (const pattern of byName) {
      const isGroup = pattern.startsWith("@");
      if (!isGroup && matchesName(pattern, name)) return true;
      if (isGroup && await this.#sources.isInNetgroup(pattern.slice(1), name)) return true;
    }
    return false;
  }

  #withFilesRead(words: string[], depth: number): string[] {
    return words.flatMap((word) => {
      if (!word.startsWith("/")) return word;
      if (depth === MAX_NESTED_FILES) throw new Error(`${word} leads back to itself`);
      return this.#withFilesRead(this.#sources.patternsIn(word), depth + 1);
    });
  }
}

/** An `@` at the start marks a netgroup, and splits nothing. */
function atSign(word: string): [string, string?] {
  const at = word.indexOf("@", 1);
  return at < 0 ? [word] : [word.slice(0, at), word.slice(at + 1)];
}

function isOurs(daemon: string): boolean {
  return /^\d+$/.test(daemon) ? Number(daemon) === DAEMON_PORT : matchesText(daemon, DAEMON);
}

function matchesText(written: string, subject: string): boolean {
  const [pattern, text] = [written.toLowerCase(), subject.toLowerCase()];
  if (/[*?]/.test(pattern)) {
    const literal = pattern.replace(/[^\w*?]/g, "\\$&");
    return new RegExp(`^${literal.replaceAll("?", ".").replace(/\*+/g, ".*")}$`).test(text);
  }
  if (pattern.startsWith(".")) return text.length > pattern.length && text.endsWith(pattern);
  if (pattern.endsWith(".")) return text.startsWith(pattern);
  return pattern === "all" || (pattern === "known" ? text !== UNKNOWN : pattern === text);
}

function matchesName(pattern: string, name: string): boolean {
  if (/^known$/i.test(pattern)) return isKnown(name);
  if (/^local$/i.test(pattern)) return isKnown(name) && !name.includes(".");
  return matchesText(pattern, name);
}

function matchesAddress(pattern: string, address: string): boolean {
  if (/^@|^known$/i.test(pattern)) return false;
  const [, network, mask] = /^([^/]*)(?:\/(.*))?$/s.exec(pattern)!;
  const [, ipv6] = /^\[([^*?%]*)\]$/.exec(network) ?? [];
  if (ipv6 !== undefined) return isInIpv6Network(address, ipv6, mask ?? "128");
  return mask === undefined
    ? matchesText(pattern, address)
    : isInIpv4Network(address, network, mask);
}

function isInIpv6Network(address: string, written: string, length: string): boolean {
  const network = canonicalAddress(written);
  const bits = Number.parseInt(length) || 0;
  if (!network || !isIpv6(network) || !isIpv6(address) || bits < 0 || bits > 128) return false;
  return longestMatch(address, [{ bytes: addressBytes(network), bits }]) >= 0;
}

/** A mask may have gaps, and a network with bits outside its mask holds nobody. */
function isInIpv4Network(address: string, network: string, written: string): boolean {
  const bits = Number.parseInt(written, 10);
  const ofLength = bits >= 1 && bits <= 32 ? 2 ** 32 - 2 ** (32 - bits) : undefined;
  const [host, net, mask] = [
    dottedQuad(address),
    dottedQuad(network),
    dottedQuad(written) ?? ofLength,
  ];
  return host !== undefined && mask !== undefined && (host & mask) >>> 0 === net;
}

/** As `inet_addr` reads it: a leading 0 means octal, and all ones means failure. */
function dottedQuad(text: string): number | undefined {
  const parts = text.split(".").map((part) =>
    /^(0x[\da-f]+|\d+)$/i.test(part) ? Number(part.replace(/^0(?=\d)/, "0o")) : NaN
  );
  if (parts.length !== 4 || !parts.every((part) => part <= 255)) return undefined;
  const value = parts.reduce((all, part) => all * 256 + part);
  return value === 2 ** 32 - 1 ? undefined : value;
}
