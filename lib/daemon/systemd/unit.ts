// Units are read from their files. `systemctl show` would need D-Bus and the right to run programs.
import fs from "node:fs";
import { join } from "@std/path";

/** An earlier one overrides a later one. */
const UNIT_FOLDERS = ["/etc", "/run", "/usr/local/lib", "/usr/lib", "/lib"]
  .map((prefix) => `${prefix}/systemd/system`);

function textOf(path: string): string | undefined {
  try {
    return fs.readFileSync(path, "utf8");
  } catch {
    return undefined;
  }
}

function dropInsIn(folder: string): [name: string, path: string][] {
  try {
    return fs.readdirSync(folder).filter((name) => name.endsWith(".conf"))
      .map((name) => [name, join(folder, name)]);
  } catch {
    return [];
  }
}

/** The `[Service]` section of a unit and its drop-ins. */
export class Unit {
  readonly #assignments: [key: string, value: string][] = [];

  /** `texts` are the files, in the order in which systemd applies them. */
  constructor(readonly name: string, texts: readonly string[]) {
    for (const text of texts) {
      let section = "";
      for (const line of text.replace(/^[ \t]*[#;].*\n?/gm, "").split(/(?<!\\)\n/)) {
        const joined = line.replaceAll("\\\n", " ").trim();
        if (joined.startsWith("[")) section = joined;
        const [, key, value] = /^(\w+)\s*=\s*(.*)$/s.exec(joined) ?? [];
        if (key && section === "[Service]") this.#assignments.push([key, value]);
      }
    }
  }

  /** Undefined if the unit is missing or masked, or systemd does not run this host. */
  static read(name: string, folders: readonly string[] = UNIT_FOLDERS): Unit | undefined {
    if (folders === UNIT_FOLDERS && !fs.existsSync("/run/systemd/system")) return undefined;
    const path = folders.map((folder) => join(folder, name)).find((one) => fs.existsSync(one));
    const main = path && textOf(path);
    if (!main) return undefined;
    const dropIns = new Map(
      ["service.d", `${name}.d`].flatMap((end) =>
        folders.toReversed().flatMap((folder) => dropInsIn(join(folder, end)))
      ),
    );
    const more = [...dropIns.keys()].sort().map((key) => textOf(dropIns.get(key)!) ?? "");
    return new Unit(name, [main, ...more]);
  }

  /** Empty if it is not set. */
  value(key: string): string {
    return this.#assignments.findLast(([found]) => found === key)?.[1] ?? "";
  }

  /** For a directive that is on or off, or has levels of on. */
  isOn(key: string): boolean {
    return !/^(|0|no?|f|false|off)$/i.test(this.value(key));
  }

  /** For a directive whose lines add up, and which an empty one resets. */
  words(key: string): string[] {
    const values = this.#assignments.filter(([found]) => found === key).map(([, value]) => value);
    return values.slice(values.lastIndexOf("") + 1).flatMap(wordsOf);
  }
}

function wordsOf(value: string): string[] {
  return (value.match(/(?:"(?:\\.|[^"\\])*"|'[^']*'|\\.|[^\s"'\\])+/g) ?? []).map((word) =>
    word.replace(/"((?:\\.|[^"\\])*)"|'([^']*)'/g, "$1$2").replace(/\\(.)|%(%)/g, "$1$2")
  );
}

/** `text` as one word of a unit file. */
export function unitWord(text: string): string {
  const escaped = text.replaceAll("%", "%%");
  return /[\s"'\\]/.test(text) ? `"${escaped.replace(/["\\]/g, "\\$&")}"` : escaped;
}
