import { detectEncoding, type Encoding } from "./encoding.ts";
import { closerOf, quote, separatorOf, unquote } from "./quoting.ts";

/** One `key = value`, or a line that should have been one. */
export interface Entry {
  /** The section and the key, split at `/`, as they were spelled. */
  path: string[];
  /** Undefined if the line is not a `key = value`. */
  value: string | undefined;
  /** Counted from 1. */
  line: number;
  lastLine: number;
}

interface Section {
  name: string;
  /** Its header or its last entry. */
  lastLine: number;
}

/** How far a braced value may run on. The bound keeps a stray brace from costing quadratic time. */
const MAX_LINES_PER_VALUE = 32;
const LINE = /[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+/g;
const LINE_END = /\r\n|\r|\n/;
const HEADER = /^\[(.*?)\]\s*(?:[#;].*)?$/;

export function splitPath(text: string): string[] {
  return text.split("/").filter((part) => part !== "");
}

/** A file in UniConf's INI dialect, which can be edited without touching any other line. */
export class ConfigDocument {
  readonly entries: Entry[] = [];
  readonly #encoding: Encoding;
  /** As stored, each with its line end. */
  readonly #lines: string[];
  readonly #sections: Section[] = [];

  constructor(bytes: Uint8Array) {
    this.#encoding = detectEncoding(bytes);
    this.#lines = this.#encoding.units.match(LINE) ?? [];
    let sectionPath: string[] = [];
    for (let line = 1; line <= this.#lines.length; line++) {
      const text = this.#text(line).trim();
      if (text === "" || text.startsWith("#") || text.startsWith(";")) continue;
      const header = HEADER.exec(text);
      if (header) {
        sectionPath = splitPath(unquote(header[1].trim()));
        this.#sections.push({ name: sectionPath.join("/").toLowerCase(), lastLine: line });
        continue;
      }
      const entry = this.#readEntry(text, sectionPath, line);
      this.entries.push(entry);
      line = entry.lastLine;
      const section = this.#sections.at(-1);
      if (section) section.lastLine = line;
    }
  }

  #text(line: number): string {
    return this.#encoding.read(this.#lines[line - 1]).replace(LINE_END, "");
  }

  #readEntry(text: string, section: string[], line: number): Entry {
    const separator = separatorOf(text);
    if (separator <= 0) return { path: [...section, text], value: undefined, line, lastLine: line };
    const path = [...section, ...splitPath(unquote(text.slice(0, separator).trim()))];
    let value = text.slice(separator + 1).trim();
    let lastLine = line;
    const limit = Math.min(this.#lines.length, line + MAX_LINES_PER_VALUE);
    while (value.startsWith("{") && closerOf(value, 0) < 0) {
      if (lastLine === limit) return { path, value: undefined, line, lastLine: line };
      value += `\n${this.#text(++lastLine)}`;
    }
    return { path, value: unquote(value.trim()), line, lastLine };
  }

  /** The file without the entries in `remove`, and with `add` at the end of `section`. */
  edited(
    remove: Iterable<Entry>,
    section = "",
    add: [key: string, value: string][] = [],
  ): Uint8Array {
    const lines = [...this.#lines];
    for (const entry of remove) lines.fill("", entry.line - 1, entry.lastLine);
    if (add.length > 0) {
      const lineEnd = LINE_END.exec(this.#encoding.units)?.[0] ?? "\n";
      const existing = this.#sections.findLast(({ name }) => name === section.toLowerCase());
      const after = existing?.lastLine ?? lines.length;
      const added = add.map(([key, value]) => `${quote(key)} = ${quote(value)}`);
      if (!existing) added.unshift(...(after > 0 ? [""] : []), `[${section}]`);
      const unfinished = /[^\r\n]$/.test(lines[after - 1] ?? "");
      const text = (unfinished ? lineEnd : "") + added.join(lineEnd) + lineEnd;
      lines.splice(after, 0, this.#encoding.write(text));
    }
    return this.#encoding.toBytes(lines.join(""));
  }
}
