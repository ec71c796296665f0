import { createHash } from "node:crypto";
import fs from "node:fs";
import { resolve } from "@std/path";
import { canonicalMac } from "../address/mac.ts";
import { canonicalAddress } from "../address/mod.ts";
import type { Policy, Settings } from "../config/mod.ts";
import type { OriginTotals } from "../observe/mod.ts";
import { failed, type OriginAnswer } from "../origin/answers.ts";
import { Loans } from "../origin/loans.ts";
import type { OriginNews } from "../origin/messages.ts";
import { Origin, OriginCache } from "../origin/mod.ts";
import type { Account } from "../platform/mod.ts";
import { identifyClient } from "../resolver/mod.ts";
import type { News, Sandbox } from "../sandbox/mod.ts";
import { describeError, UserError } from "../system/mod.ts";
import { makePrivateFolder, ROOMY_PLACES } from "./private_folder.ts";

export interface OriginLinkParts {
  settings: Settings;
  /** The base dir's real path. */
  root: string;
  account: Account | undefined;
  /** As it is now, with the credentials. */
  policy(): Policy;
  warn(message: string): void;
}

/** The service's /var/tmp is its own, and is emptied at each restart. */
const SERVICE_CACHE = "/var/cache/wvtftpd";

/** Fetches for the sandbox, which names only a file and a client. The URL is made here. */
export class OriginLink {
  readonly folder: string;
  readonly #parts: OriginLinkParts;
  readonly #origin: Origin;
  readonly #loans = new WeakMap<Sandbox, Loans>();
  readonly #loaded = Promise.withResolvers<void>();
  readonly #answers = {
    fetched: 0,
    cached: 0,
    revalidated: 0,
    stale: 0,
    missing: 0,
    denied: 0,
    failed: 0,
    deferred: 0,
  };

  constructor(parts: OriginLinkParts) {
    this.#parts = parts;
    this.folder = makeCacheFolder(parts);
    this.#origin = new Origin(
      new OriginCache(this.folder, parts.settings.originCacheSize, parts.warn),
      parts.warn,
    );
  }

  get totals(): OriginTotals {
    const { requests, cache } = this.#origin;
    return { requests, cacheBytes: cache.used, answers: this.#answers };
  }

  /** To be called as the server's user. Requests wait for it. */
  async load(): Promise<void> {
    try {
      await fs.promises.access(this.folder, fs.constants.W_OK);
      await this.#origin.cache.load();
    } catch (error) {
      throw new UserError(
        `Cannot use ${this.folder} as Origin Cache Dir: ${
          describeError(error)
        }. Make it the server's user's.`,
      );
    }
    this.#loaded.resolve();
  }

  resize(bytes: number): void {
    this.#origin.cache.resize(bytes);
  }

  async hear(news: News, sandbox: Sandbox): Promise<void> {
    if (news.type === "fetch") await this.#fetch(news, sandbox);
    else if (news.type === "readCopy") await this.#loansTo(sandbox).read(news);
    else if (news.type === "copyReleased") this.#loansTo(sandbox).takeBack(news.path);
  }

  async #fetch(news: OriginNews & { type: "fetch" }, sandbox: Sandbox): Promise<void> {
    await this.#loaded.promise;
    const { id, name, address, mac } = news;
    const reply = (answer: OriginAnswer): void => {
      this.#answers[answer.result]++;
      sandbox.tell({ type: "fetched", id, answer });
    };
    const valid = canonicalAddress(address) === address && (!mac || canonicalMac(mac) === mac);
    const setting = valid ? identifyClient(this.#parts.policy(), address, mac).settings.origin : "";
    if (setting === "") return reply(failed("this client has no Origin any more"));
    const { watcher, lend } = this.#loansTo(sandbox);
    await this.#origin.get({ setting, name, address, mac, watcher, onHeld: lend }, reply);
  }

  #loansTo(sandbox: Sandbox): Loans {
    const known = this.#loans.get(sandbox);
    if (known) return known;
    const loans = new Loans(this.#origin.cache, (order) => sandbox.tell(order));
    this.#loans.set(sandbox, loans);
    sandbox.failure.catch(() => loans.close());
    return loans;
  }
}

function makeCacheFolder({ settings, root, account }: OriginLinkParts): string {
  const { originCacheDir, baseDir, port, listen } = settings;
  if (originCacheDir === "") {
    // Each server on a host has its own, and finds it again.
    const server = createHash("sha256").update(`${baseDir} ${port} ${listen}`).digest("hex").slice(
      0,
      8,
    );
    const folder = makePrivateFolder(`cache-${server}`, [SERVICE_CACHE, ...ROOMY_PLACES], account);
    if (folder) return folder;
    throw new UserError(
      `Cannot make a cache in ${ROOMY_PLACES.join(" or ")}. Set Origin Cache Dir.`,
    );
  }
  try {
    if (!fs.existsSync(originCacheDir)) {
      fs.mkdirSync(resolve(originCacheDir, ".."), { recursive: true });
      fs.mkdirSync(originCacheDir, 0o700);
      if (account) fs.lchownSync(originCacheDir, account.uid, account.gid);
    }
    const folder = fs.realpathSync(originCacheDir);
    if (`${folder}/`.startsWith(`${root}/`)) {
      throw new Error("clients could read it inside the base dir");
    }
    return folder;
  } catch (error) {
    throw new UserError(
      `Cannot use ${originCacheDir} as Origin Cache Dir: ${describeError(error)}. Choose another.`,
    );
  }
}
