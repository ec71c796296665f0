// tftpd-hpa stays root, and so reads its map and the hosts files whatever their modes. The stand-in
// keeps only the capability that this takes, in the supervisor, and switched off between reads.
import process from "node:process";
import { bytesOf, tryLibc } from "./libc.ts";

const CAPABILITY_VERSION = 0x20080522;
const CAP_DAC_READ_SEARCH = 1 << 2;
/** It allows more, but is the only one of the two that containers have by default. */
const CAP_DAC_OVERRIDE = 1 << 1;
const [EFFECTIVE, PERMITTED] = [0, 1];

export interface RightToRead {
  /** As a mask, for `dropPrivileges`. 0 if this process has neither capability. */
  capability: number;
  /** Runs `work` with it switched on. Only what `work` does synchronously has it. */
  use<T>(work: () => T): T;
}

/** For a thread that the supervisor has started since it gave up root, and that has inherited it. */
export function giveUpRightToRead(): void {
  const libc = tryLibc();
  if (!libc || process.getuid?.() === 0) return;
  const header = bytesOf(Uint32Array.of(CAPABILITY_VERSION, 0));
  const sets = new Uint32Array(6);
  libc.bind("capget", "buffer", "buffer")(header, bytesOf(sets));
  sets[PERMITTED] &= sets[EFFECTIVE] | ~(CAP_DAC_READ_SEARCH | CAP_DAC_OVERRIDE);
  libc.bind("capset", "buffer", "buffer")(header, bytesOf(sets));
}

export function rightToRead(): RightToRead {
  const libc = tryLibc();
  if (!libc) return { capability: 0, use: (work) => work() };
  const header = bytesOf(Uint32Array.of(CAPABILITY_VERSION, 0));
  const [capget, capset] = ["capget", "capset"].map((name) => libc.bind(name, "buffer", "buffer"));
  const sets = new Uint32Array(6);
  capget(header, bytesOf(sets));
  const capability = sets[PERMITTED] & CAP_DAC_READ_SEARCH || sets[PERMITTED] & CAP_DAC_OVERRIDE;
  return {
    capability,
    use<T>(work: () => T): T {
      capget(header, bytesOf(sets));
      const [before, raised] = [sets.slice(), sets.slice()];
      raised[EFFECTIVE] |= capability & sets[PERMITTED];
      capset(header, bytesOf(raised));
      try {
        return work();
      } finally {
        capset(header, bytesOf(before));
      }
    },
  };
}
