import { UserError } from "../system/mod.ts";

/** Those of sysexits.h that tftpd-hpa ends with. */
export const Exit = {
  usage: 64,
  data: 65,
  noInput: 66,
  noUser: 67,
  system: 71,
  config: 78,
} as const;

export class HpaError extends UserError {
  constructor(override readonly exitCode: number, message: string) {
    super(message);
  }
}

/** Gives what `work` throws for the user this exit status. */
export function failingWith<T>(exitCode: number, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof UserError ? new HpaError(exitCode, error.message) : error;
  }
}
