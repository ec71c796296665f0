// The cache as it is stored: `ID.body`, and `ID.json` once that is whole and synced.
import fs from "node:fs";
import type { FileHandle } from "node:fs/promises";
import process from "node:process";
import { join } from "@std/path";
import { errorCode } from "../system/mod.ts";
import { Copy } from "./copy.ts";
import { type StoredTerms, Terms } from "./terms.ts";

interface Label {
  format: number;
  key: string;
  size: number;
  terms: StoredTerms;
}

const FORMAT = 2;
const OUR_FILE = /^([\da-f-]{36})\.(body|json|draft)$/;

/**
 * Format 1 did not say whether a body was fetched with a password, or had been unpacked. Its keys
 * are set apart, and such a copy is served only after the origin has confirmed it.
 */
export function unconfirmed(key: string): string {
  return `unconfirmed ${key}`;
}

export class CacheFolder {
  readonly #path: string;
  readonly #owners = [0, process.getuid?.()];

  constructor(path: string) {
    this.#path = path;
  }

  /** What earlier runs left whole, oldest first. The rest of their files is deleted. */
  async load(): Promise<Copy[]> {
    this.#owners.push((await fs.promises.stat(this.#path)).uid);
    const names = await fs.promises.readdir(this.#path);
    const copies: Copy[] = [];
    for (const id of new Set(names.flatMap((name) => OUR_FILE.exec(name)?.[1] ?? []))) {
      const path = this.pathOf(id);
      await readCopy(path).then((copy) => copies.push(copy), () => removeFiles(path));
    }
    return copies.sort((a, b) => a.terms.stored.receivedAt - b.terms.stored.receivedAt);
  }

  pathOf(id: string): string {
    return join(this.#path, `${id}.body`);
  }

  /** Makes the folder again if a cleaner has removed it, and then calls `onEmptied`. */
  async create(body: string, onEmptied: () => void): Promise<FileHandle> {
    const stats = await fs.promises.lstat(this.#path).catch(async (error: unknown) => {
      if (errorCode(error) !== "ENOENT") throw error;
      onEmptied();
      await fs.promises.mkdir(this.#path, { recursive: true, mode: 0o700 });
      return await fs.promises.lstat(this.#path);
    });
    // In /var/tmp anyone may take a name that has come free, and could then swap our files.
    if (!this.#owners.includes(stats.uid)) throw new Error("another user has taken its name");
    return await fs.promises.open(body, "wx+", 0o600);
  }
}

function labelPathOf(body: string, ending = "json"): string {
  return body.replace(/body$/, ending);
}

export async function isIntact({ path, written }: Copy): Promise<boolean> {
  return await fs.promises.stat(path).then(({ size }) => size >= written, () => false);
}

export async function removeLabel(body: string): Promise<void> {
  await fs.promises.unlink(labelPathOf(body)).catch(() => {});
}

export async function removeFiles(body: string): Promise<void> {
  for (const path of [labelPathOf(body), labelPathOf(body, "draft"), body]) {
    await fs.promises.unlink(path).catch(() => {});
  }
}

export async function writeLabel({ key, path, written, terms }: Copy): Promise<void> {
  const label: Label = { format: FORMAT, key, size: written, terms: terms.stored };
  const draft = labelPathOf(path, "draft");
  await fs.promises.writeFile(draft, JSON.stringify(label), { mode: 0o600 });
  await fs.promises.rename(draft, labelPathOf(path));
}

async function readCopy(path: string): Promise<Copy> {
  const label: Label = JSON.parse(await fs.promises.readFile(labelPathOf(path), "utf8"));
  const { format, key, terms } = label;
  const { size } = await fs.promises.stat(path);
  if (![1, FORMAT].includes(format) || label.size !== size) throw new Error("it is not whole");
  const copy = new Copy(format === 1 ? unconfirmed(key) : key, path, new Terms(terms));
  // Format 1 also shared by an Expires that is no date, and did not note whose answer it was.
  if (!key.includes(" ") && !copy.terms.shared) throw new Error("it is not for all machines");
  copy.written = size;
  copy.labelled = true;
  copy.end();
  return copy;
}
