import fs from "node:fs";
import { basename, dirname } from "@std/path";
import { bytesFromText, type Refusal } from "../../codec/mod.ts";
import type { Settings } from "../../config/mod.ts";
import type { BaseDir } from "../base_dir.ts";
import { isPrivate, native } from "../paths.ts";
import { alreadyExists, denied, isMissing, notFound, notRegular, shellWord } from "../refusals.ts";
import { LONGEST_VERSIONED_NAME } from "./versions.ts";

export interface UploadPlace {
  /** With all symlinks followed. */
  path: string;
  /** Its folder is missing, and perhaps some above that. */
  createFolder: boolean;
  /** Its folder cannot be written, so the upload is received elsewhere and copied in. */
  spooled?: boolean;
}

const { R_OK, W_OK, X_OK } = fs.constants;
/** How deep below the base dir Create Directories goes. */
const MAX_CREATED_DEPTH = 8;

/** Decides whether an upload may go to `name`, and changes nothing. Throws if it may not. */
export async function findPlace(
  base: BaseDir,
  name: string,
  { settings, clientFolder }: { settings: Settings; clientFolder?: string },
): Promise<UploadPlace> {
  const path = await base.intendedPath(base.pathOf(name), 0, "write");
  if (isPrivate(path)) {
    throw denied(`${path} is named like the server's own files`, "Choose another name");
  }
  const existing = await statOrMissing(path);
  if (existing) {
    await checkReplaceable(base, path, existing, settings);
    if (await base.calls.may(dirname(path), W_OK | X_OK)) return { path, createFolder: false };
    if (settings.keepVersions === 0) return { path, createFolder: false, spooled: true };
    throw closedFolder(dirname(path), "as Keep Versions needs that");
  }
  if (settings.hpa && !settings.hpa.create) {
    throw notFound(path, "Create it, or start with --create");
  }
  const missing = await missingFolders(dirname(path));
  if (missing.length > 0) checkCreatable(base, missing, { settings, clientFolder });
  const nearest = dirname(missing[0] ?? path);
  if (await base.calls.may(nearest, W_OK | X_OK)) return { path, createFolder: missing.length > 0 };
  throw closedFolder(nearest, "or prepare a writable file and set Overwrite Existing File = 1");
}

/** Throws unless an upload may take the place of this file. */
export async function checkReplaceable(
  { calls }: BaseDir,
  path: string,
  existing: fs.Stats,
  settings: Settings,
): Promise<void> {
  if (!existing.isFile()) throw notRegular(path);
  if (!settings.overwriteExistingFile) throw alreadyExists(path);
  if (settings.hpa && settings.requireWorldReadable && (existing.mode & 0o002) === 0) {
    throw denied(`${path} is not world-writable`, `chmod o+w ${shellWord(path)}`);
  }
  if ((existing.mode & 0o222) === 0) {
    throw denied(`${path} is write-protected`, `chmod u+w ${shellWord(path)}`);
  }
  if (!await calls.may(path, W_OK)) {
    const cure = `Make it that user's, or chmod o+w ${shellWord(path)}`;
    throw denied(`the server's user may not write ${path}`, cure);
  }
  if (settings.keepVersions === 0) return;
  if (!await calls.may(path, R_OK)) {
    throw denied(`the server's user may not read ${path}`, "Let it, as Keep Versions needs that");
  }
  if (bytesFromText(basename(path)).length > LONGEST_VERSIONED_NAME) {
    throw denied(`${path} is too long a name to keep versions of`, "Choose a shorter one");
  }
}

function closedFolder(folder: string, more: string): Refusal {
  return denied(`the server's user may not write the folder ${folder}`, `Let it, ${more}`);
}

function checkCreatable(
  base: BaseDir,
  missing: string[],
  { settings, clientFolder }: { settings: Settings; clientFolder?: string },
): void {
  const folder = missing.at(-1)!;
  const own = clientFolder !== undefined && missing[0] === base.pathOf(clientFolder);
  if (own && !settings.createClientDirectory) {
    const cure = "Create it, or set Create Client Directory = 1";
    throw denied(`the folder ${missing[0]} does not exist`, cure);
  }
  if (own && missing.length === 1) return;
  if (settings.hpa) throw notFound(folder, "Create it");
  if (!settings.createDirectories) {
    throw denied(`the folder ${folder} does not exist`, "Create it, or set Create Directories = 1");
  }
  if (folder.slice(base.pathOf("").length).split("/").length > MAX_CREATED_DEPTH) {
    throw denied(`${folder} is over ${MAX_CREATED_DEPTH} folders deep`, "Create it by hand");
  }
}

/** `folder` and those above it that do not exist, outermost first. */
export async function missingFolders(folder: string): Promise<string[]> {
  const stats = await statOrMissing(folder);
  if (!stats) return [...await missingFolders(dirname(folder)), folder];
  if (stats.isDirectory()) return [];
  throw denied(`${folder} is not a folder`, "Choose another name");
}

export async function statOrMissing(path: string): Promise<fs.Stats | undefined> {
  try {
    return await fs.promises.lstat(native(path));
  } catch (error) {
    if (!isMissing(error)) throw error;
  }
}
