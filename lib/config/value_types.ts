import { canonicalAddress, parseRange, type Range } from "../address/mod.ts";

/** How the text of a setting becomes its value. */
export interface ValueType<T> {
  /** Finishes the sentence "KEY must be …". */
  expected: string;
  /** Stands for the value in `--help`. Empty for a switch. */
  placeholder: string;
  /** Gives undefined for text that is not valid. */
  parse(text: string): T | undefined;
}

export interface Endpoint {
  host: string;
  port: number;
}

/** For values that cannot hold `#` or `;` themselves. */
function bare(text: string): string {
  return text.replace(/\s*[#;].*$/s, "").trim().replace(/^(["'])(.*)\1$/, "$2").toLowerCase();
}

export function integer(least: number, most: number, placeholder = "N"): ValueType<number> {
  return {
    expected: `a whole number from ${least} to ${most}`,
    placeholder,
    parse(text: string): number | undefined {
      const value = /^\+?\d+$/.test(bare(text)) ? Number(bare(text)) : NaN;
      return value >= least && value <= most ? value : undefined;
    },
  };
}

export const boolean: ValueType<boolean> = {
  expected: "1 or 0 (or yes/no, true/false, on/off)",
  placeholder: "",
  parse(text: string): boolean | undefined {
    if (["1", "yes", "true", "on"].includes(bare(text))) return true;
    return ["0", "no", "false", "off"].includes(bare(text)) ? false : undefined;
  },
};

export function text(placeholder: string): ValueType<string> {
  return {
    expected: "text without control characters",
    placeholder,
    parse: (value) => /\p{Cc}/u.test(value) ? undefined : value,
  };
}

export function oneOf<const T extends string>(...words: T[]): ValueType<T> {
  return {
    expected: words.join(" or "),
    placeholder: words.join("|"),
    parse: (value) => words.find((word) => word === bare(value)),
  };
}

export function listOf<T>(
  expected: string,
  placeholder: string,
  parseItem: (item: string) => T | undefined,
): ValueType<T[]> {
  return {
    expected,
    placeholder,
    parse(value: string): T[] | undefined {
      const items = bare(value).split(/[\s,]+/).filter((item) => item !== "").map(parseItem);
      return items.every((item) => item !== undefined) ? items : undefined;
    },
  };
}

export const ranges: ValueType<Range[]> = listOf(
  "addresses or CIDR ranges, such as 192.0.2.7, 10.0.0.0/8, 2001:db8::/32",
  "RANGES",
  parseRange,
);

const OPTIONS = ["blksize", "tsize", "windowsize", "rollover", "timeout"];

export const optionNames: ValueType<string[]> = listOf(
  `a list out of ${OPTIONS.join(", ")}`,
  "OPTIONS",
  (name) => OPTIONS.find((option) => option === name),
);

export const fileMode: ValueType<number> = {
  expected: "an octal mode from 0 to 0777, such as 0644",
  placeholder: "MODE",
  parse: (value) => /^0*[0-7]{1,3}$/.test(bare(value)) ? parseInt(bare(value), 8) : undefined,
};

export const byteSize: ValueType<number> = {
  expected: "a size above 0 in bytes, or with K, M, G or T, such as 64M",
  placeholder: "SIZE",
  parse(value: string): number | undefined {
    const [, digits, unit] = /^(\d+) ?(?:([kmgt])i?)?b?$/.exec(bare(value)) ?? [];
    const size = Number(digits) * 1024 ** (unit ? "kmgt".indexOf(unit) + 1 : 0);
    return size > 0 && Number.isSafeInteger(size) ? size : undefined;
  },
};

export function parseEndpoint(value: string): Endpoint | undefined {
  const [, ipv6, name, port] = /^(?:\[(.+)\]|([\w.-]+)):(\d{1,5})$/.exec(value) ?? [];
  const host = ipv6 ? canonicalAddress(ipv6) : name;
  return host && Number(port) <= 65535 ? { host, port: Number(port) } : undefined;
}

/** Null is off. */
export const endpoint: ValueType<Endpoint | null> = {
  expected: "HOST:PORT, such as 127.0.0.1:9069, or off",
  placeholder: "HOST:PORT",
  parse: (value) => bare(value) === "off" ? null : parseEndpoint(bare(value)),
};

/** Commas stand between them, as a path may hold spaces. */
export const folders: ValueType<string[]> = {
  expected: "absolute paths with commas between, such as /usr/lib/PXELINUX, /mnt/images",
  placeholder: "DIRS",
  parse(value: string): string[] | undefined {
    const paths = value.split(",").map((path) => path.trim()).filter((path) => path !== "");
    return paths.every((path) => /^\/\P{Cc}*$/u.test(path)) ? paths : undefined;
  },
};

/** Null is any. */
export const portRange: ValueType<[number, number] | null> = {
  expected: "LO:HI, two ports from 1 to 65535 with the lower first",
  placeholder: "LO:HI",
  parse(value: string): [number, number] | null | undefined {
    if (["", "any"].includes(bare(value))) return null;
    const [, low, high] = (/^(\d+) ?[:-] ?(\d+)$/.exec(bare(value)) ?? []).map(Number);
    return low >= 1 && low <= high && high <= 65535 ? [low, high] : undefined;
  },
};

/** For any text that may be a URL, however broken. */
export function withoutCredentials(url: string): string {
  return url.replace(/^([a-z]+:\/\/)?.*@/is, "$1");
}

/** It ends in a slash. Empty is none. */
export const originUrl: ValueType<string> = {
  expected: "an http or https URL with no query, such as https://boot.example/tftp/",
  placeholder: "URL",
  parse(value: string): string | undefined {
    if (["", "off", "none"].includes(value.toLowerCase())) return "";
    const url = /^https?:\/\/[^\s?#]+$/i.test(value) ? URL.parse(value) : null;
    // A slash in a password would make the user a host, and the rest a path that is logged.
    return url && !url.pathname.includes("@") ? url.href.replace(/\/?$/, "/") : undefined;
  },
};
