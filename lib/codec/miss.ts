import { ErrorCode, Refusal } from "./packet.ts";

/** The refusal of a path that does not exist. */
export class Miss extends Refusal {
  constructor(readonly path: string, cure: string) {
    super(ErrorCode.notFound, `${path} does not exist`, cure);
  }
}
