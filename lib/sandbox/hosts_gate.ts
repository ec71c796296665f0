import { Deferral, type Refusal } from "../codec/mod.ts";
import type { Route } from "../transport/mod.ts";

export interface HostsQuestion {
  type: "admit";
  id: number;
  client: string;
  /** The address that the client asked. */
  server: string | undefined;
}

export interface HostsVerdict {
  type: "verdict";
  id: number;
  /** What refuses the client, if anything does. */
  refusedBy: string | undefined;
}

/** Has the supervisor apply hosts.allow and hosts.deny, which need files and names beyond our reach. */
export class HostsGate {
  readonly #report: (question: HostsQuestion) => void;
  readonly #waiters = new Map<number, (refusedBy: string | undefined) => void>();
  #nextId = 0;

  constructor(report: (question: HostsQuestion) => void) {
    this.#report = report;
  }

  /** A client that is refused is sent nothing, as by tftpd-hpa. */
  async check({ address, local }: Route): Promise<Refusal | undefined> {
    const id = this.#nextId++;
    const refusedBy = await new Promise<string | undefined>((resolve) => {
      this.#waiters.set(id, resolve);
      this.#report({ type: "admit", id, client: address, server: local });
    });
    if (refusedBy === undefined) return undefined;
    return new Deferral(`connection refused from ${address}`, refusedBy);
  }

  onVerdict({ id, refusedBy }: HostsVerdict): void {
    this.#waiters.get(id)?.(refusedBy);
    this.#waiters.delete(id);
  }
}
