import { ErrorCode, Refusal } from "./packet.ts";

/** The refusal of a path that does not exist. */
export class Miss extends Refusal {
  /** The alias that led there, as `scope/name`. */
  alias: string | undefined;

  constructor(readonly path: string, cure: string, cause = `${path} does not exist`) {
    super(ErrorCode.notFound, cause, cure);
  }

  /** The same, for the target of an alias. */
  through(alias: string): Miss {
    const cure = this.cure!.replace("add an alias", () => `correct the alias ${alias}`);
    return Object.assign(new Miss(this.path, cure, this.cause), { alias });
  }
}
