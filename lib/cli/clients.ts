import { loadConfig } from "../config/mod.ts";
import { expectOperands, type Invocation } from "./command_line.ts";
import { knownMacs } from "./macs.ts";
import { print, printJson, table } from "./output.ts";

export function clients(invocation: Invocation): number {
  expectOperands(invocation, invocation.operands);
  const { newClients, registeredClients } = loadConfig(invocation.source);
  const registered = new Set(registeredClients);
  const fresh = newClients.filter((address) => !registered.has(address));
  const listed = new Set([...fresh, ...registered]);
  const macs = new Map([...knownMacs()].filter(([address]) => listed.has(address)));
  if (invocation.has("json")) {
    const known = macs.size > 0 ? Object.fromEntries(macs) : undefined;
    printJson({ new: fresh, registered: registeredClients, macs: known });
    return 0;
  }
  const rows = [...listed].map((address) => [
    address,
    registered.has(address) ? "registered" : "new",
    macs.get(address) ?? "",
  ]);
  const head = ["ADDRESS", "STATE", macs.size > 0 ? "MAC" : ""];
  print(rows.length === 0 ? "No clients" : table([head, ...rows]).join("\n"));
  return 0;
}
