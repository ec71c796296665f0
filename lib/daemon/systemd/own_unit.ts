import type { ConfigSource } from "../../config/mod.ts";
import { tryLibc } from "../../platform/mod.ts";
import type { UnitAdvice } from "./unit_advice.ts";

/** wvtftpd.service gives its name in this variable. Elsewhere nothing more is loaded. */
export async function adviceFor(source: ConfigSource): Promise<UnitAdvice | undefined> {
  const unit = tryLibc()?.getenv("WVTFTPD_UNIT");
  if (!unit) return undefined;
  return new (await import("./unit_advice.ts")).UnitAdvice(unit, source);
}
