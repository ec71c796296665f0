import { MAX_BLOCK_SIZE, type Request } from "../codec/mod.ts";
import type { Settings } from "../config/mod.ts";
import { NO_ADVICE } from "../server/address_book.ts";
import { recognize } from "../server/known_clients.ts";
import { type Plan, planFor } from "../server/plan.ts";
import { UsageError } from "../system/mod.ts";
import type { Invocation } from "./command_line.ts";

/** The class that the server would give this request, at an address where nothing has failed. */
export function classOfRequest(
  invocation: Invocation,
  { type, name }: Pick<Request, "type" | "name">,
  settings: Settings,
): Pick<Plan, "clientClass" | "classReason"> {
  const request: Request = { type, name, mode: "octet", options: optionsOf(invocation) };
  const port = invocation.text("client-port") ?? "0";
  if (!/^\d+$/.test(port) || Number(port) > 65535) {
    throw new UsageError(`--client-port must be a port from 0 to 65535, not "${port}"`);
  }
  const { clientClass, classReason } = planFor(request, {
    settings,
    known: recognize(request, Number(port)),
    advice: NO_ADVICE,
    crowd: () => 0,
    linkBlockSize: MAX_BLOCK_SIZE,
    capacity: Infinity,
  });
  return { clientClass, classReason };
}

function optionsOf(invocation: Invocation): Request["options"] {
  const items = (invocation.text("options") ?? "").split(",").filter((item) => item.trim() !== "");
  return new Map(items.map((item) => {
    const [, name, value] = /^\s*([^=\s]+)\s*=\s*(\S+)\s*$/.exec(item) ?? [];
    if (!name) {
      throw new UsageError(`--options takes NAME=VALUE with commas between, not "${item}"`);
    }
    return [name.toLowerCase(), value];
  }));
}
