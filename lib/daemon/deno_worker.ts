// The entry point of the thread that reads packets under Deno.
import { sealDenoSandbox } from "./deno_sandbox.ts";
import type { Order } from "./messages.ts";
import { Service } from "./service.ts";

const supervisor = self as unknown as Pick<Worker, "postMessage" | "onmessage">;
const service = new Service((report) => supervisor.postMessage(report), () => {
  sealDenoSandbox();
  return ["Deno permissions"];
});
supervisor.onmessage = (event: MessageEvent<Order>) => service.obey(event.data);
