import { Buffer } from "node:buffer";
import { pbkdf2 } from "node:crypto";
import { promisify } from "node:util";
import { bytesFromText } from "../codec/mod.ts";

const LONGEST_NAME = 1024;
const HASH_ROUNDS = 100_000;

/** An `Origin` setting. No URL that it gives lies outside it, or holds its credentials. */
export class Place {
  readonly url: string;
  readonly authorization: string | undefined;
  #credentials: Promise<string> | undefined;

  constructor(setting: string) {
    const { origin, pathname, username, password } = new URL(setting);
    this.url = origin + pathname;
    if (username === "" && password === "") return;
    const pair = `${username}:${password}`
      .replace(
        /%([\da-f]{2})/gi,
        (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)),
      );
    this.authorization = `Basic ${Buffer.from(pair, "latin1").toString("base64")}`;
  }

  /**
   * Tells one user and password from another, and is empty for none. It goes into the cache, which
   * the sandbox can read, so it is a slow hash.
   */
  async credentials(): Promise<string> {
    if (!this.authorization) return "";
    const salt = new URL(this.url).origin;
    this.#credentials ??= promisify(pbkdf2)(this.authorization, salt, HASH_ROUNDS, 16, "sha256")
      .then((hash) => hash.toString("hex"));
    return await this.#credentials;
  }

  /** Undefined for a name that no plain path stands for. */
  urlOf(name: string): string | undefined {
    const parts = name.split("/");
    if (name.length > LONGEST_NAME || parts.some((part) => /^\.{0,2}$|\\/.test(part))) {
      return undefined;
    }
    return this.url + parts.map(percentEncoded).join("/");
  }

  /** Where a redirect from `from` leads, unless that is outside. */
  follow(from: string, location: string): string | undefined {
    const to = URL.parse(location, from);
    if (!to || to.username !== "" || to.password !== "") return undefined;
    to.hash = "";
    // Many servers decode these before they work out the dots.
    const climbs = /(^|\/)\.\.[/;]/.test(
      `${to.pathname}/`.replace(/%2e/gi, ".").replace(/%2f|%5c/gi, "/"),
    );
    return to.href.startsWith(this.url) && !climbs ? to.href : undefined;
  }
}

/** For the log. A password or a query, as that of a signed URL, is a secret. */
export function shown(url: string): string {
  return url.replace(/\/\/[^/]*@/, "//").replace(/[?#].*/s, "");
}

function percentEncoded(part: string): string {
  return Array.from(bytesFromText(part), (byte) => {
    const char = String.fromCharCode(byte);
    return /[\w.~-]/.test(char) ? char : `%${byte.toString(16).toUpperCase().padStart(2, "0")}`;
  }).join("");
}
