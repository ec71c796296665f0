import type { Policy } from "../config/mod.ts";
import { changeRoot } from "../platform/chroot.ts";
import type { Tree } from "./messages.ts";

/** Makes the base dir the root if the tree asks for that. Gives the tree as it is then seen. */
export async function enterTree(tree: Tree & { chroot?: boolean }, policy: Policy): Promise<Tree> {
  if (!tree.chroot) return tree;
  // Deno reads modules from the disk, which is about to go out of sight.
  if (policy.settings.mapFile !== "") await import("../resolver/name_map.ts");
  changeRoot(tree.roots[0]);
  return { ...tree, roots: ["/"], reach: { asRoot: true } };
}
