import fs from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { dirname } from "@std/path";
import type { Settings } from "../../config/mod.ts";
import { errorCode } from "../../system/mod.ts";
import type { BaseDir } from "../base_dir.ts";
import { native } from "../paths.ts";
import { alreadyExists, notFound } from "../refusals.ts";
import { checkReplaceable, statOrMissing } from "./upload_place.ts";
import { Versions } from "./versions.ts";

const { O_RDWR, O_WRONLY, R_OK } = fs.constants;

/** An upload that has been received whole. */
export interface Received {
  base: BaseDir;
  path: string;
  settings: Settings;
  handle: FileHandle;
  size: number;
  /** Where it is now. Undefined if it has no name. */
  temporary: string | undefined;
}

/** Makes the upload the real file, durably. The temporary name may be left for the caller to remove. */
export function putInPlace(upload: Received): Promise<void> {
  const { base, path, settings } = upload;
  return base.rewrites.inLine(path, async () => {
    const existing = await statOrMissing(path);
    if (!existing) return await create(upload);
    await checkReplaceable(base, path, existing, settings);
    const versions = settings.keepVersions > 0 ? new Versions(base, path) : undefined;
    await versions?.keepUnlessSame(upload.handle, upload.size);
    try {
      if (!await renameOver(upload, existing)) await copyInto(upload);
    } catch (error) {
      await versions?.takeBack().catch(() => {});
      throw error;
    }
    await versions?.dropAllBut(settings.keepVersions);
  });
}

async function create({ base, path, settings, handle, temporary }: Received): Promise<void> {
  if (temporary === undefined) throw notFound(path, "It was removed during the upload");
  await handle.chmod(settings.uploadMode);
  await handle.sync();
  const [from, to] = [native(temporary), native(path)];
  if (settings.overwriteExistingFile) await fs.promises.rename(from, to);
  else {
    await fs.promises.link(from, to).then(() => fs.promises.unlink(from), (error) => {
      if (errorCode(error) === "EEXIST") throw alreadyExists(path);
      // FAT has no links.
      return fs.promises.rename(from, to);
    });
  }
  await base.calls.syncFolder(dirname(path));
}

/** The atomic way. Returns false if it would not keep all that the file has besides its bytes. */
async function renameOver(upload: Received, existing: fs.Stats): Promise<boolean> {
  const { base, path, handle, temporary } = upload;
  if (temporary === undefined || existing.nlink > 1) return false;
  if (!await takeOnTraits(upload, existing).catch(() => false)) return false;
  await handle.sync();
  try {
    await fs.promises.rename(native(temporary), native(path));
  } catch (error) {
    // The file is a mount point, as in a container.
    if (errorCode(error) === "EBUSY") return false;
    throw error;
  }
  await base.calls.syncFolder(dirname(path));
  return true;
}

/** Gives the upload the owner, attributes and mode of the file. Each takes a right that may be lacking. */
async function takeOnTraits(
  { base, path, handle }: Received,
  { uid, gid, mode }: fs.Stats,
): Promise<boolean> {
  const own = await handle.stat();
  if (own.uid !== uid || own.gid !== gid) await handle.chown(uid, gid);
  if (!await base.calls.copyAttributes(path, handle)) return false;
  await handle.chmod(mode & 0o777);
  return true;
}

async function copyInto({ base, path, handle, size }: Received): Promise<void> {
  const { calls } = base;
  const mayRead = await calls.may(path, R_OK);
  await calls.using(fs.promises.open(native(path), mayRead ? O_RDWR : O_WRONLY), async (target) => {
    await base.confirm(target, path, "write");
    await base.rewrites.inPlace(path, await target.stat(), async () => {
      const { size: oldSize, blocks } = await target.stat();
      const overlap = Math.min(oldSize, size);
      // All the room is taken first, so that a full disk shows while the old bytes are still whole.
      try {
        const hasHoles = blocks * 512 < oldSize;
        if (hasHoles && mayRead) await calls.copy(target, target, [0, overlap]);
        await calls.copy(handle, target, [oldSize, size]);
      } catch (error) {
        await target.truncate(oldSize);
        throw error;
      }
      await calls.copy(handle, target, [0, overlap]);
      await target.truncate(size);
      await target.sync();
    });
  });
}
