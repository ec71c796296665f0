import { addressBytes, addressFromBytes, isIpv6 } from "../address/mod.ts";
import { bytesOf, cString, type Libc } from "./libc.ts";
import type { SlowCall } from "./slow_calls.ts";

const [AF_INET, AF_INET6] = [2, 10];
const SOCK_STREAM = 1;
const AI_CANONNAME = 2;
const NI_NAMEREQD = 8;
const MAX_HOST = 1025;
/** `struct addrinfo` in 64-bit words: four `int`s, a length, and then these pointers. */
const [ADDRINFO_WORDS, ADDRESS, CANONICAL_NAME, NEXT] = [6, 3, 4, 5];

/** The size of `struct sockaddr_in` or its kin, and where the address is in it. */
function layoutOf(ipv6: boolean): { family: number; size: number; from: number; to: number } {
  return ipv6
    ? { family: AF_INET6, size: 28, from: 8, to: 24 }
    : { family: AF_INET, size: 16, from: 4, to: 8 };
}

function textOf(bytes: Uint8Array): string {
  return new TextDecoder().decode(bytes.subarray(0, Math.max(0, bytes.indexOf(0))));
}

/**
 * Names as nsswitch.conf has them. `node:dns` gives no canonical names and knows no netgroups.
 */
export class NameService {
  readonly #call: SlowCall;
  readonly #copy: ReturnType<Libc["bind"]>;
  readonly #copyText: ReturnType<Libc["bind"]>;
  readonly #free: ReturnType<Libc["bind"]>;

  constructor(libc: Libc, call: SlowCall) {
    this.#call = call;
    this.#copy = libc.bind("memcpy", "buffer", "isize", "isize");
    this.#copyText = libc.bind("strncpy", "buffer", "isize", "isize");
    this.#free = libc.bind("freeaddrinfo", "isize");
  }

  async nameOf(address: string): Promise<string | undefined> {
    const { family, size, from } = layoutOf(isIpv6(address));
    const endpoint = new Uint8Array(size);
    endpoint.set(bytesOf(Uint16Array.of(family)));
    endpoint.set(addressBytes(address), from);
    const name = new Uint8Array(MAX_HOST);
    const failed = await this.#call(
      "getnameinfo",
      endpoint,
      size,
      name,
      MAX_HOST,
      0,
      0,
      NI_NAMEREQD,
    );
    return failed ? undefined : textOf(name);
  }

  async lookUp(
    name: string,
    ipv6: boolean,
  ): Promise<{ canonicalName: string; addresses: string[] } | undefined> {
    const { family, size, from, to } = layoutOf(ipv6);
    const hints = new Int32Array(2 * ADDRINFO_WORDS);
    hints.set([AI_CANONNAME, family, SOCK_STREAM]);
    const first = new BigUint64Array(1);
    if (await this.#call("getaddrinfo", cString(name), 0, bytesOf(hints), bytesOf(first))) return;
    const canonicalName = new Uint8Array(MAX_HOST);
    const addresses: string[] = [];
    const [entry, endpoint] = [new BigUint64Array(ADDRINFO_WORDS), new Uint8Array(size)];
    for (let [at] = first; at !== 0n; at = entry[NEXT]) {
      this.#copy(bytesOf(entry), at, entry.byteLength);
      if (entry[CANONICAL_NAME]) this.#copyText(canonicalName, entry[CANONICAL_NAME], MAX_HOST - 1);
      this.#copy(endpoint, entry[ADDRESS], size);
      addresses.push(addressFromBytes(endpoint.subarray(from, to)));
    }
    this.#free(first[0]);
    return { canonicalName: textOf(canonicalName), addresses };
  }

  /** Throws where libc has no netgroups, as musl has none. */
  async isInNetgroup(group: string, host: string): Promise<boolean> {
    return await this.#call("innetgr", cString(group), cString(host), 0, 0) === 1;
  }
}
