import { resolve } from "@std/path";
import { ErrorCode, Refusal } from "../codec/mod.ts";
import type { HpaWays } from "../config/mod.ts";
import { after, unrooted } from "./names.ts";

/** What `--normalize` makes of a name. */
export function normalized(name: string, how: HpaWays["normalize"]): string {
  if (!how) return name;
  const rooted = `/${unrooted(name)}`;
  return how === "path" ? resolve(rooted) : rooted;
}

/** tftpd-hpa's path checks on a tidy name. Gives the name under the base dir. */
export function checkHpaName(hpa: HpaWays, asked: string): string | Refusal {
  const { folders, pathPrefix = "", validate } = hpa;
  const name = normalized(asked, hpa.normalize);
  // As after chroot, where the disk works out each `..`.
  if (!folders && !validate) return unrooted(name);
  const refusal = (cause: string, cure: string): Refusal =>
    new Refusal(ErrorCode.accessViolation, `"${name}" ${cause}`, cure);
  if (!name.startsWith("/")) {
    return refusal(
      "is not an absolute name",
      folders ? "Use --secure, or have a map put the directory in front" : "Add --normalize",
    );
  }
  if (validate && [...name].some((char) => char < " ")) {
    return refusal("has a control character", "Leave out --validate");
  }
  const path = folders ? pathPrefix + name : name;
  const named = folders?.some((folder) => after(folder, path) !== undefined) ?? true;
  if (named && !name.split("/").includes("..")) return unrooted(path);
  return refusal(
    "is not plainly under a directory that is served",
    named ? "Add --normalize to work out each .." : "Name its directory on the command line",
  );
}
