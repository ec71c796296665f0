// Notes of used one-time aliases, for a server that cannot remove them from its config file. That is
// the service's lot once `sed -i` or Ansible has put a file in the place of /etc/wvtftpd.conf's link.
import fs from "node:fs";
import { join, resolve } from "@std/path";
import { realPathIfAny } from "../system/real_path.ts";
import { type Alias, aliasId, type Config, type Problem } from "./config.ts";

/** The service's `StateDirectory`. Where it does not exist, no notes are kept. */
export const NOTES_FOLDER = "/var/lib/wvtftpd";
/** Each note is a file, so the server and the commands never change the same one. */
const NOTE_NAME = /^used-alias-[\w-]+\.json$/;

interface Note extends Alias {
  file: string;
}

function readNote(file: string, configPath: string): Note[] {
  try {
    const { config, scope, name, target } = JSON.parse(fs.readFileSync(file, "utf8"));
    const whole = [config, scope, name, target].every((field) => typeof field === "string");
    const ours = whole && realPathIfAny(config) === realPathIfAny(configPath);
    return ours ? [{ file, once: true, scope, name, target }] : [];
  } catch {
    return [];
  }
}

function notesOf(configPath: string): Note[] {
  try {
    return fs.readdirSync(NOTES_FOLDER, { withFileTypes: true })
      .filter((entry) => entry.isFile() && NOTE_NAME.test(entry.name))
      .flatMap(({ name }) => readNote(join(NOTES_FOLDER, name), configPath));
  } catch {
    return [];
  }
}

/** The aliases that this config file is known to hold although they are used up. */
export function notedAliases(configPath: string): Alias[] {
  return notesOf(configPath).map(({ file: _, ...alias }) => alias);
}

export function canNoteUse(): boolean {
  try {
    fs.accessSync(NOTES_FOLDER, fs.constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Returns whether all of them are now safely on the disk. */
export function noteAsUsed(configPath: string, aliases: readonly Alias[]): boolean {
  const noted = new Map(notesOf(configPath).map((note) => [aliasId(note), note.target]));
  const fresh = aliases.filter((alias) => noted.get(aliasId(alias)) !== alias.target);
  return fresh.every(({ scope, name, target }) => {
    const file = join(NOTES_FOLDER, `used-alias-${crypto.randomUUID()}.json`);
    const note = JSON.stringify({ config: resolve(configPath), scope, name, target });
    try {
      fs.writeFileSync(file, `${note}\n`, { flag: "wx", mode: 0o644 });
      [file, NOTES_FOLDER].forEach(sync);
      return true;
    } catch {
      removeQuietly(file);
      return false;
    }
  });
}

/** Lets an alias of this scope and name be served again. Throws if a note cannot be removed. */
export function forgetUse(configPath: string, alias: Alias): void {
  for (const note of notesOf(configPath)) {
    if (aliasId(note) === aliasId(alias)) fs.rmSync(note.file, { force: true });
  }
}

/** Removes the notes of aliases that have left the file, so that one put back later is new. */
export function forgetRemoved(configPath: string, { aliases, aliasLines }: Config): void {
  const notes = notesOf(configPath);
  if (notes.length === 0) return;
  const targets = new Map(aliases.map((alias) => [aliasId(alias), alias.target]));
  for (const note of notes) {
    const id = aliasId(note);
    const stands = aliasLines.has(id) && (targets.get(id) ?? note.target) === note.target;
    if (!stands) removeQuietly(note.file);
  }
}

/** The config with a warning in the place of each alias that is noted as used. */
export function withoutUsedAliases(config: Config, configPath: string): Config {
  if (!config.aliases.some(({ once }) => once)) return config;
  const noted = new Map(notesOf(configPath).map((note) => [aliasId(note), note.target]));
  const isUsed = (alias: Alias): boolean => noted.get(aliasId(alias)) === alias.target;
  const warnings = config.aliases.filter(isUsed).map((alias): Problem => ({
    severity: "warning",
    line: config.aliasLines.get(aliasId(alias))!,
    message: `The one-time alias ${alias.scope}/${alias.name} is used up, but the server could ` +
      "not remove this line. Remove it, or renew it with wvtftpd alias add --once",
  }));
  return {
    ...config,
    aliases: config.aliases.filter((alias) => !isUsed(alias)),
    problems: [...config.problems, ...warnings],
  };
}

function sync(path: string): void {
  const fd = fs.openSync(path, "r");
  try {
    fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}

function removeQuietly(file: string): void {
  try {
    fs.unlinkSync(file);
  } catch {
    // It is gone already, or the folder is another user's.
  }
}
