import { describeError, UserError } from "../system/mod.ts";
import type { Interfaces } from "./interfaces.ts";
import { type Libc, openLibc } from "./libc.ts";
import { openLinuxTransport } from "./linux/transport.ts";
import { PortableTransport } from "./portable_transport.ts";
import type { Transport, TransportOptions } from "./transport.ts";

export function openTransport(
  kind: "portable" | "linux",
  options: TransportOptions,
  interfaces: Interfaces,
): Promise<Transport> {
  if (kind === "portable") return PortableTransport.open(options, interfaces);
  let libc: Libc;
  try {
    libc = openLibc();
  } catch (error) {
    throw new UserError(
      `Cannot use the linux transport: ${describeError(error)}. Use --transport portable.`,
    );
  }
  return openLinuxTransport(libc, options, interfaces);
}
