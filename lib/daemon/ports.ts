import { isInterfaceName } from "../config/listen.ts";
import type { Settings } from "../config/mod.ts";
import { closeSockets, hearAll, rebind } from "../transport/linux/rebind.ts";
import { bindForSandbox } from "../transport/mod.ts";

export interface Sockets {
  /** None for the portable transport, which binds its own. */
  descriptors: number[];
  /** What `Listen` names, if they hear more than that. */
  only?: string[];
}

export function isPortable({ descriptors }: Sockets): boolean {
  return descriptors.length === 0;
}

function socketsFor(descriptors: number[], { listen }: Settings): Sockets {
  return { descriptors, only: listen.some(isInterfaceName) ? listen : undefined };
}

/** The UDP sockets that the supervisor holds for its sandboxes. */
export class Ports {
  readonly #handed: number[];
  readonly #onWarning: (message: string) => void;
  #held: number[] = [];

  constructor(handed: number[], onWarning: (message: string) => void) {
    this.#handed = handed;
    this.#onWarning = onWarning;
  }

  get handedOver(): boolean {
    return this.#handed.length > 0;
  }

  async open(settings: Settings): Promise<Sockets> {
    const options = { ...settings, onWarning: this.#onWarning };
    const descriptors = await bindForSandbox(settings.transport, options, this.#handed);
    if (this.handedOver || descriptors.length === 0) return { descriptors };
    return socketsFor(this.#held = descriptors, settings);
  }

  /** `port` is that of `before`. */
  async change(before: Sockets, port: number, settings: Settings): Promise<Sockets> {
    const { listen, port: wanted } = settings;
    try {
      const options = { port: wanted, listen, onWarning: this.#onWarning };
      const descriptors = await rebind(this.#held, options);
      this.#held = [...new Set([...this.#held, ...descriptors])];
      return socketsFor(descriptors, settings);
    } catch (error) {
      // Hearing less takes no privilege.
      if (wanted !== port || !hearAll(before.descriptors, listen)) throw error;
      return { descriptors: before.descriptors, only: listen.length > 0 ? listen : undefined };
    }
  }

  closeAllBut(inUse: number[]): void {
    closeSockets(this.#held.filter((fd) => !inUse.includes(fd)));
    this.#held = this.#held.filter((fd) => inUse.includes(fd));
  }
}
