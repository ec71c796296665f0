import process from "node:process";
import { Refusal } from "../codec/mod.ts";
import { loadConfig } from "../config/mod.ts";
import { printable } from "../observe/mod.ts";
import { describeClass } from "../observe/client_class.ts";
import { findAccount } from "../platform/mod.ts";
import { ANY_SIZE, NearNames } from "../storage/reading/near_names.ts";
import { expectOperands, type Invocation } from "./command_line.ts";
import { classOfRequest } from "./explain_class.ts";
import { clientOf, lookUpClient } from "./macs.ts";
import { lookAsServer } from "./offline_resolver.ts";
import { print, printJson } from "./output.ts";
import { serviceView } from "./service_view.ts";

const DEFAULT_CLIENT = "127.0.0.1";

type Verdict =
  | { outcome: "ok"; file: string; size?: number; once?: boolean }
  | { outcome: "refused"; code: number; cause: string; cure?: string };

/** Runs the server's resolver, which changes nothing. Fails if the request would be refused. */
export async function explain(invocation: Invocation): Promise<number> {
  const [name] = expectOperands(invocation, invocation.operands, "NAME");
  const named = clientOf(invocation.client ?? DEFAULT_CLIENT);
  const { source, unit } = await serviceView(invocation.source);
  const config = loadConfig(source);
  const { base, resolver } = await lookAsServer(config, config.aliases, unit);
  const { client, address, notes } = lookUpClient(config, named);
  const direction = invocation.has("write") ? "write" : "read";
  const steps = [`${named} asks to ${direction} "${name}"`, ...notes];
  const { user } = config.settings;
  if (user !== "" && process.getuid?.() !== findAccount(user).uid) {
    steps.push(`Files are judged as you, not as ${user}. Use sudo for the server's view`);
  }
  if (client.profile) steps.push(`The profile "${client.profile}" applies`);
  const served = classOfRequest(invocation, { type: direction, name }, client.settings);
  const trace = (step: string): void => void steps.push(step);

  const result = direction === "read"
    ? await resolver.forRead(client, name, trace)
    : await resolver.forWrite(client, name, trace);
  if (direction === "read") steps.push(`The client's class is ${describeClass(served)}`);
  const verdict: Verdict = result instanceof Refusal
    ? {
      outcome: "refused",
      code: result.code,
      cause: result.cause,
      cure: direction === "read"
        ? await new NearNames(base, ANY_SIZE).cureFor(result, "spelling")
        : result.cure,
    }
    : "file" in result
    ? {
      outcome: "ok",
      file: result.file.path,
      size: result.file.size,
      once: result.hold !== undefined,
    }
    : { outcome: "ok", file: result.path };

  if (invocation.has("json")) {
    printJson({ client: address, mac: client.mac, direction, name, steps, ...served, ...verdict });
  } else {for (
      const line of [...steps.map((step, at) => `${at + 1}. ${step}`), ...conclusion(verdict)]
    ) print(printable(line));}
  return verdict.outcome === "ok" ? 0 : 1;
}

function conclusion(verdict: Verdict): string[] {
  if (verdict.outcome === "refused") {
    return [
      `Refused with error ${verdict.code}: ${verdict.cause}`,
      ...(verdict.cure ? [`Cure: ${verdict.cure}`] : []),
    ];
  }
  if (verdict.once === undefined) return [`Stores it as ${verdict.file}`];
  const once = verdict.once ? ["A finished download would use the one-time alias up"] : [];
  return [
    `Serves ${verdict.file} (${
      verdict.size === undefined ? "of unknown size" : `${verdict.size} bytes`
    })`,
    ...once,
  ];
}
