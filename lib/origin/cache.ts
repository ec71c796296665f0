import fs from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { join } from "@std/path";
import { describeError } from "../system/mod.ts";
import { Copy } from "./copy.ts";
import type { Reply } from "./request.ts";
import { type StoredTerms, Terms } from "./terms.ts";

/** `ID.json`, written once `ID.body` is whole and synced. A body without one is litter. */
interface Label {
  format: 1;
  key: string;
  size: number;
  terms: StoredTerms;
}

const OUR_FILE = /^([\da-f-]{36})\.(body|json|draft)$/;
/** The least that two files take up. It also bounds their number. */
const OVERHEAD = 8192;
const MAX_COPIES = 50_000;
/** How long a body that is not kept stays for the sandbox to open it. */
const GRACE = 5000;

export function keyOf(url: string, address?: string): string {
  return address === undefined ? url : `${url} ${address}`;
}

/** The origin's files on disk, within a size. The least recently used goes first. */
export class OriginCache {
  used = 0;
  readonly #folder: string;
  #limit: number;
  readonly #byKey = new Map<string, Copy>();
  /** Everything on disk, oldest first. */
  readonly #byAge = new Set<Copy>();

  constructor(folder: string, limit: number) {
    this.#folder = folder;
    this.#limit = limit;
  }

  /** Takes up what earlier runs left whole, and deletes the rest of their files. */
  async load(): Promise<void> {
    const names = (await fs.promises.readdir(this.#folder)).filter((name) => OUR_FILE.test(name));
    const copies: Copy[] = [];
    for (const id of new Set(names.map((name) => OUR_FILE.exec(name)![1]))) {
      const path = join(this.#folder, `${id}.body`);
      await readCopy(path).then((copy) => copies.push(copy), () => removeFiles(path));
    }
    copies.sort((a, b) => a.terms.stored.receivedAt - b.terms.stored.receivedAt);
    for (const copy of copies) {
      const older = this.#byKey.get(copy.key);
      if (older) this.#delete(older);
      this.#byKey.set(copy.key, copy);
      this.#byAge.add(copy);
      if (!this.#charge(copy, copy.written)) this.#delete(copy);
    }
  }

  /** This machine's own copy, or else the one for all. */
  find(url: string, address: string): Copy | undefined {
    const copy = this.#byKey.get(keyOf(url, address)) ?? this.#byKey.get(url);
    if (copy && this.#byAge.delete(copy)) this.#byAge.add(copy);
    return copy;
  }

  resize(limit: number): void {
    this.#limit = limit;
    for (const oldest of this.#byAge) {
      if (this.used > limit && !oldest.growing) this.#delete(oldest);
    }
  }

  holds(copy: Copy): boolean {
    return this.#byAge.has(copy);
  }

  /** Returns once the file exists, with a promise for the end of the body. Throws if it cannot be taken. */
  async take(key: string, terms: Terms, reply: Reply): Promise<[Copy, Promise<void>]> {
    const { size, pieces } = reply.body();
    const copy = new Copy(key, join(this.#folder, `${crypto.randomUUID()}.body`), terms, size);
    this.#byAge.add(copy);
    try {
      this.#mustFit(copy, size ?? 0);
      const handle = await fs.promises.open(copy.path, "wx", 0o600);
      const older = this.#byKey.get(key);
      if (older) this.forget(older);
      if (terms.storable) this.#byKey.set(key, copy);
      return [copy, this.#fill(copy, handle, pieces)];
    } catch (error) {
      this.#delete(copy);
      throw error;
    }
  }

  renew(copy: Copy, terms: Terms): void {
    const sameAudience = terms.storable && terms.shared === copy.terms.shared;
    if (!sameAudience) return this.forget(copy);
    copy.terms = terms;
    if (copy.labelled && terms.fresh) writeLabel(copy).catch(() => {});
  }

  /** The sandbox could not open this body. Someone may have emptied the folder. */
  onLost(path: string): void {
    for (const copy of this.#byAge) if (copy.path === path) this.forget(copy);
  }

  /** No later request gets it. Those who have been told of it can still open it. */
  forget(copy: Copy): void {
    if (this.#byKey.get(copy.key) === copy) this.#byKey.delete(copy.key);
    if (copy.growing) return;
    fs.promises.unlink(labelPathOf(copy.path)).catch(() => {});
    setTimeout(() => this.#delete(copy), GRACE);
  }

  async #fill(copy: Copy, handle: FileHandle, pieces: AsyncIterable<Uint8Array>): Promise<void> {
    try {
      for await (const piece of pieces) {
        this.#mustFit(copy, copy.written + piece.length);
        await copy.append(handle, piece);
      }
      copy.end();
      if (this.#byKey.get(copy.key) !== copy) return this.forget(copy);
      await handle.sync();
      await writeLabel(copy);
      copy.labelled = true;
      if (this.#byKey.get(copy.key) !== copy) this.forget(copy);
    } catch (error) {
      if (copy.growing) copy.end(describeError(error));
      this.forget(copy);
    } finally {
      await handle.close().catch(() => {});
    }
  }

  #mustFit(copy: Copy, size: number): void {
    if (!this.#charge(copy, size)) throw new Error("it does not fit in Origin Cache Size");
  }

  /** Makes room for the copy to have this size. False if there is none to be had. */
  #charge(copy: Copy, size: number): boolean {
    const more = size + OVERHEAD - copy.charged;
    if (more <= 0) return true;
    if (size + OVERHEAD > this.#limit) return false;
    const isFull = (): boolean => this.used + more > this.#limit || this.#byAge.size > MAX_COPIES;
    for (const oldest of this.#byAge) {
      if (!isFull()) break;
      if (oldest !== copy && !oldest.growing) this.#delete(oldest);
    }
    if (isFull()) return false;
    copy.charged += more;
    this.used += more;
    return true;
  }

  #delete(copy: Copy): void {
    if (this.#byKey.get(copy.key) === copy) this.#byKey.delete(copy.key);
    if (this.#byAge.delete(copy)) this.used -= copy.charged;
    removeFiles(copy.path);
  }
}

function labelPathOf(body: string, ending = "json"): string {
  return body.replace(/body$/, ending);
}

async function removeFiles(body: string): Promise<void> {
  for (const path of [labelPathOf(body), labelPathOf(body, "draft"), body]) {
    await fs.promises.unlink(path).catch(() => {});
  }
}

async function writeLabel({ key, path, written, terms }: Copy): Promise<void> {
  const label: Label = { format: 1, key, size: written, terms: terms.stored };
  const draft = labelPathOf(path, "draft");
  await fs.promises.writeFile(draft, JSON.stringify(label), { mode: 0o600 });
  await fs.promises.rename(draft, labelPathOf(path));
}

async function readCopy(path: string): Promise<Copy> {
  const label: Label = JSON.parse(await fs.promises.readFile(labelPathOf(path), "utf8"));
  const { size } = await fs.promises.stat(path);
  if (label.format !== 1 || label.size !== size) throw new Error("it is not whole");
  const copy = new Copy(label.key, path, new Terms(label.terms));
  copy.written = size;
  copy.labelled = true;
  copy.end();
  return copy;
}
