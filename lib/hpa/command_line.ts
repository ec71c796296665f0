import { Exit, HpaError } from "./exit_codes.ts";

/** tftpd-hpa 5.2's long names, each with its letter. After it, `:` marks a value that is needed. */
const OLDER_OPTIONS = {
  "ipv4": "4",
  "ipv6": "6",
  "listen": "l",
  "foreground": "L",
  "address": "a:",
  "secure": "s",
  "create": "c",
  "permissive": "p",
  "umask": "U:",
  "user": "u:",
  "map-file": "m:",
  "blocksize": "B:",
  "refuse": "r:",
  "retransmit": "T:",
  "timeout": "t:",
  "port-range": "R:",
  "pidfile": "P:",
  "verbose": "v",
  "verbosity": ":",
  "version": "V",
};

/** `=` marks a value that may be attached. */
const OPTIONS = {
  ...OLDER_OPTIONS,
  "systemd": "",
  "service": "S:",
  "jail": "j",
  "path-prefix": ":",
  "normalize": "=",
  "validate": "",
  "read-only": "",
  "max-upload": ":",
  "map-steps": ":",
  "map-test": ":",
  "windowsize": "W:",
  "window-bytes": ":",
  "reject-all": "",
  "stderr": "",
};

export type HpaOption = keyof typeof OPTIONS;

export interface HpaCommandLine {
  /** In the order given. A switch has the empty value. */
  options: [HpaOption, string][];
  folders: string[];
}

const NAMES = Object.keys(OPTIONS) as HpaOption[];
const SPELLINGS = new Map<string, HpaOption>([
  ...NAMES.map((name) => [name, name] as const),
  ["chroot", "secure"],
  ["mapfile", "map-file"],
  ["port", "service"],
  ["ports", "port-range"],
  ["reject", "refuse"],
  ["refuse-all", "reject-all"],
  ["ro", "read-only"],
  ["max-size", "max-upload"],
]);

export function usageError(problem: string): HpaError {
  return new HpaError(Exit.usage, `${problem}. See STANDING IN FOR TFTPD-HPA in man wvtftpd.`);
}

/** By GNU getopt's rules, which the standard library's parser does not follow. */
export function parseHpaCommandLine(args: readonly string[]): HpaCommandLine {
  const line: HpaCommandLine = { options: [], folders: [] };
  const rest = [...args];
  function add(name: HpaOption, attached: string | undefined): void {
    const kind = OPTIONS[name].at(-1);
    if (kind !== ":" && kind !== "=" && attached !== undefined) {
      throw usageError(`--${name} takes no value`);
    }
    const value = attached ?? (kind === ":" ? rest.shift() : "");
    if (value === undefined) throw usageError(`--${name} needs a value`);
    line.options.push([name, value]);
  }
  for (let word; (word = rest.shift()) !== undefined;) {
    if (word === "--") line.folders.push(...rest.splice(0));
    else if (word.startsWith("--")) {
      const [, prefix, value] = /^--([^=]*)(?:=(.*))?$/s.exec(word)!;
      add(longOption(prefix), value);
    } else if (word.startsWith("-") && word !== "-") {
      for (let letters = word.slice(1); letters !== "";) {
        const name = NAMES.find((one) => OPTIONS[one].replace(/[:=]/, "") === letters[0]);
        if (!name) throw usageError(`Unknown option -${letters[0]}`);
        const attached = OPTIONS[name].endsWith(":") ? letters.slice(1) : "";
        add(name, attached || undefined);
        letters = letters.slice(1 + attached.length);
      }
    } else line.folders.push(word);
  }
  return line;
}

function longOption(prefix: string): HpaOption {
  const exact = SPELLINGS.get(prefix);
  if (exact) return exact;
  const found = [...SPELLINGS].filter(([spelling]) => spelling.startsWith(prefix));
  const meant = [...new Set(found.map(([, name]) => name))];
  // A newer name must not take a beginning away from a script that already uses it.
  const older = found.filter(([spelling]) =>
    spelling in OLDER_OPTIONS || spelling === "windowsize"
  );
  if (meant.length === 1 || older.length === 1) return older[0]?.[1] ?? meant[0];
  throw usageError(
    meant.length === 0
      ? `Unknown option --${prefix}`
      : `--${prefix} could be --${meant.join(" or --")}`,
  );
}
