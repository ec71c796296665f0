import fs from "node:fs";
import { dirname } from "@std/path";
import type { Settings } from "../config/mod.ts";
import { type BaseDir, native } from "./base_dir.ts";
import { alreadyExists, denied, isMissing, notRegular, shellWord } from "./refusals.ts";
import { isTemporary, type UploadPlace } from "./upload_file.ts";

/** Decides whether an upload may go to `name`, and changes nothing. Throws if it may not. */
export async function findPlace(
  base: BaseDir,
  name: string,
  { settings, clientFolder }: { settings: Settings; clientFolder?: string },
): Promise<UploadPlace> {
  const path = await base.intendedPath(base.pathOf(name));
  if (isTemporary(path)) {
    throw denied(`${path} is named like an unfinished upload`, "Choose another name");
  }
  const existing = await statOrMissing(path);
  if (existing) {
    if (!existing.isFile()) throw notRegular(path);
    if (!settings.overwriteExistingFile) throw alreadyExists(path);
    if ((existing.mode & 0o222) === 0) {
      throw denied(`${path} is write-protected`, `chmod u+w ${shellWord(path)}`);
    }
  }
  const folder = dirname(path);
  if (existing || (await statOrMissing(folder))?.isDirectory()) {
    return { path, createFolder: false };
  }
  const isClientFolder = clientFolder !== undefined && folder === base.pathOf(clientFolder);
  if (isClientFolder && settings.createClientDirectory) return { path, createFolder: true };
  throw denied(
    `the folder ${folder} does not exist`,
    isClientFolder ? "Create it, or set Create Client Directory = 1" : "Create it",
  );
}

async function statOrMissing(path: string): Promise<fs.Stats | undefined> {
  try {
    return await fs.promises.lstat(native(path));
  } catch (error) {
    if (!isMissing(error)) throw error;
  }
}
