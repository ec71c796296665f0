/** The disk: confinement to the base dir, the shared read cache, and atomic uploads. */
export {
  BaseDir,
  type DiskAbilities,
  findRoots,
  native,
  type Reach,
  type Use,
} from "./base_dir.ts";
export { Storage } from "./storage.ts";
export { FileReader } from "./reading/file_reader.ts";
export { tooLarge, UploadFile } from "./uploading/upload_file.ts";
export { isTemporary } from "./paths.ts";
export type { UploadPlace } from "./uploading/upload_place.ts";
export type { ChunkedFile } from "./reading/chunked_file.ts";
export { GrowingFile } from "./reading/growing_file.ts";
export { DISK_PATIENCE, DiskTurns } from "./disk_turns.ts";
export type { OpenFile } from "./reading/open_file.ts";
