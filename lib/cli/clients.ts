import { loadConfig } from "../config/mod.ts";
import { expectOperands, type Invocation } from "./command_line.ts";
import { print, printJson, table } from "./output.ts";

export function clients(invocation: Invocation): number {
  expectOperands(invocation, invocation.operands);
  const { newClients, registeredClients } = loadConfig(invocation.source);
  const registered = new Set(registeredClients);
  const fresh = newClients.filter((address) => !registered.has(address));
  const rows = [
    ...fresh.map((address) => [address, "new"]),
    ...registeredClients.map((address) => [address, "registered"]),
  ];
  if (invocation.has("json")) printJson({ new: fresh, registered: registeredClients });
  else print(rows.length === 0 ? "No clients" : table([["ADDRESS", "STATE"], ...rows]).join("\n"));
  return 0;
}
