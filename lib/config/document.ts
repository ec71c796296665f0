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

/** Whether the entries of a section, given by its path, are wanted. */
export type SectionFilter = (section: string[]) => boolean;

/** How far a braced value may run on. The bound keeps a stray brace from costing quadratic time. */
const MAX_LINES_PER_VALUE = 32;
const [CR, LF] = [13, 10];
const LINE_END = /\r\n|\r|\n/;
const HEADER = /^\[(.*?)\]\s*(?:[#;].*)?$/;

export function splitPath(text: string): string[] {
  return text.split("/").filter((part) => part !== "");
}

/**
 * A file in UniConf's INI dialect, which can be edited without touching any other line. Lines are
 * parsed only when they are asked for, so an edit costs little in a file of 100,000 aliases.
 */
export class ConfigDocument {
  readonly #encoding: Encoding;
  /** Where each line starts, and the last one ends. */
  readonly #bounds: number[];
  #entries: Entry[] | undefined;

  constructor(bytes: Uint8Array) {
    this.#encoding = detectEncoding(bytes);
    this.#bounds = lineBounds(this.#encoding.units);
  }

  get entries(): Entry[] {
    return this.#entries ??= [...this.scan()];
  }

  get #lineCount(): number {
    return this.#bounds.length - 1;
  }

  /** The entries of the wanted sections, one at a time. `onHeader` hears of those sections too. */
  *scan(wanted: SectionFilter = () => true, onHeader?: (line: number) => void): Generator<Entry> {
    let section: string[] = [];
    let skipping = !wanted(section);
    for (let line = 1;; line++) {
      if (skipping) line = this.#nextBracketed(line);
      if (line > this.#lineCount) return;
      const text = this.#text(line).trim();
      if (text === "" || text.startsWith("#") || text.startsWith(";")) continue;
      const header = HEADER.exec(text);
      if (header) {
        section = splitPath(unquote(header[1].trim()));
        skipping = !wanted(section);
        if (!skipping) onHeader?.(line);
        continue;
      }
      const entry = this.#readEntry(text, section, line);
      line = entry.lastLine;
      if (!skipping) yield entry;
    }
  }

  /** The first line from this one on that may be a header, or open a value of several lines. */
  #nextBracketed(line: number): number {
    const bracket = /[[{]/g;
    bracket.lastIndex = this.#bounds[line - 1];
    const at = bracket.exec(this.#encoding.units)?.index ?? Infinity;
    while (this.#bounds[line] <= at) line++;
    return line;
  }

  #text(line: number): string {
    const stored = this.#encoding.units.slice(this.#bounds[line - 1], this.#bounds[line]);
    return this.#encoding.read(stored).replace(LINE_END, "");
  }

  #readEntry(text: string, section: string[], line: number): Entry {
    const separator = separatorOf(text);
    if (separator <= 0) return { path: [...section, text], value: undefined, line, lastLine: line };
    const path = [...section, ...splitPath(unquote(text.slice(0, separator).trim()))];
    let value = text.slice(separator + 1).trim();
    let lastLine = line;
    const limit = Math.min(this.#lineCount, line + MAX_LINES_PER_VALUE);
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
    const { units, toBytes } = this.#encoding;
    const cuts = [...remove].sort((a, b) => a.line - b.line)
      .map(({ line, lastLine }) => [this.#bounds[line - 1], this.#bounds[lastLine]]);
    const kept = (from: number, to: number): string => {
      let text = "";
      for (const [start, end] of cuts) {
        if (start < from || start >= to) continue;
        text += units.slice(from, start);
        from = end;
      }
      return text + units.slice(from, to);
    };
    if (add.length === 0) return toBytes(kept(0, units.length));
    const lineEnd = LINE_END.exec(units)?.[0] ?? "\n";
    const existing = this.#lastLineOf(section);
    const after = existing ?? this.#lineCount;
    const added = add.map(([key, value]) => `${quote(key)} = ${quote(value)}`);
    if (!existing) added.unshift(...(after > 0 ? [""] : []), `[${section}]`);
    const at = this.#bounds[after];
    const unfinished = at > 0 && !LINE_END.test(units[at - 1]) && cuts.at(-1)?.[1] !== at;
    const text = (unfinished ? lineEnd : "") + added.join(lineEnd) + lineEnd;
    return toBytes(kept(0, at) + this.#encoding.write(text) + kept(at, units.length));
  }

  /** The header or the last entry of the last section of this name. */
  #lastLineOf(name: string): number | undefined {
    let last: number | undefined;
    const isIt: SectionFilter = (path) => path.join("/").toLowerCase() === name.toLowerCase();
    for (const { lastLine } of this.scan(isIt, (line) => last = line)) last &&= lastLine;
    return last;
  }
}

function lineBounds(units: string): number[] {
  const bounds = [0];
  for (let at = 0; at < units.length; at++) {
    const unit = units.charCodeAt(at);
    const endsLine = unit === LF || (unit === CR && units.charCodeAt(at + 1) !== LF);
    if (endsLine || at + 1 === units.length) bounds.push(at + 1);
  }
  return bounds;
}
