import { isIpv6 } from "../../address/mod.ts";
import { openLibc } from "../../platform/mod.ts";
import { NameService } from "../../platform/name_service.ts";
import { shellRunner } from "../../platform/run_shell.ts";
import { slowCalls } from "../../platform/slow_calls.ts";
import { LruMap } from "../../system/lru_map.ts";
import { Semaphore } from "../../system/semaphore.ts";
import { PARANOID, UNKNOWN } from "./patterns.ts";

const AT_ONCE = 16;
const MAX_WAITING = 1024;
const MAX_NAMES = 4096;
/** A boot asks for many files in a row. */
const NAME_LIFE = 2000;
/** What an address can be read as. A name server that gives such a name is lying. */
const NUMERIC = /^((0x[\da-f]+|\d+)(\.|$)){1,4}$|:/i;

/** The slow work that rules can ask for, with bounds on how much of it a flood can cause. */
export class HostServices {
  readonly #shell: (command: string) => Promise<void>;
  readonly #names: NameService;
  readonly #lookUps = new Semaphore(AT_ONCE);
  readonly #commands = new Semaphore(AT_ONCE);
  readonly #known = new LruMap<string, { name: Promise<string>; until: number }>(MAX_NAMES);

  constructor() {
    const libc = openLibc();
    const call = slowCalls(libc);
    this.#shell = shellRunner(libc, call);
    this.#names = new NameService(libc, call);
  }

  /** A name that leads back to the address, or else `UNKNOWN` or `PARANOID`. */
  nameOf(address: string): Promise<string> {
    if (address === UNKNOWN) return Promise.resolve(UNKNOWN);
    const known = this.#known.get(address);
    if (known && performance.now() < known.until) return known.name;
    const entry = {
      name: inTurn(this.#lookUps, () => this.#verifiedName(address)),
      until: Infinity,
    };
    this.#known.set(address, entry);
    entry.name.then(() => entry.until = performance.now() + NAME_LIFE, () => entry.until = 0);
    return entry.name;
  }

  isInNetgroup(group: string, host: string): Promise<boolean> {
    return inTurn(this.#lookUps, () => this.#names.isInNetgroup(group, host));
  }

  /** Waits for the shell, as TCP wrappers do, so a slow command must end in `&`. */
  run(command: string): Promise<void> {
    return inTurn(this.#commands, () => this.#shell(command));
  }

  async #verifiedName(address: string): Promise<string> {
    const name = await this.#names.nameOf(address);
    if (name === undefined) return UNKNOWN;
    const found = NUMERIC.test(name) ? undefined : await this.#names.lookUp(name, isIpv6(address));
    // Some hosts put their domain behind "localhost".
    const isCanonical = [found?.canonicalName.toLowerCase(), "localhost"].includes(
      name.toLowerCase(),
    );
    return isCanonical && found?.addresses.includes(address) ? name : PARANOID;
  }
}

function inTurn<T>(turns: Semaphore, work: () => Promise<T>): Promise<T> {
  if (turns.waiting < MAX_WAITING) return turns.run(work);
  return Promise.reject(new Error("too many requests wait for a name or a command"));
}
