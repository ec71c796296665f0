import { seenFromInside, withOwnRoot } from "./chroot.ts";
import type { Confinement, Inmate, Launch, Launched } from "./confined.ts";
import { loaderOf } from "./kept_code.ts";
import { tryLibc } from "./libc.ts";
import { fixMallocThresholds } from "./process_traits.ts";

/** How long a worker's thread may take to free what it had, in ms. */
const THREAD_EXIT = 250;

/** glibc would keep what each worker has freed. */
function returnFreedMemory(): void {
  tryLibc()?.bind("malloc_trim", "isize")(0);
}

/** FFI is for start-up alone: the seal gives it up before the first packet is read. */
function permissionsFor({ read, write }: Confinement): Deno.PermissionOptionsObject {
  return {
    // An empty list would allow everything.
    read: read.length > 0 && read,
    write: write.length > 0 && write,
    net: true,
    sys: ["networkInterfaces", "uid"],
    ffi: Deno.permissions.querySync({ name: "ffi" }).state === "granted",
    env: false,
    run: false,
    import: false,
  };
}

export function launchDenoWorker<In, Out>(launch: Launch<Out>): Launched<In> {
  fixMallocThresholds();
  const permissions = permissionsFor(seenFromInside(launch.confinement));
  const start = (): Worker =>
    new Worker(loaderOf(launch.entry), { type: "module", deno: { permissions } });
  const worker = launch.confinement.chroot ? withOwnRoot(start) : start();
  Deno.permissions.revokeSync({ name: "run" });
  worker.onmessage = (event: MessageEvent<Out>) => launch.onMessage(event.data);
  worker.onerror = (event) => {
    event.preventDefault();
    launch.onDeath(event.message);
  };
  return {
    descriptors: launch.descriptors,
    send: (message) => worker.postMessage(message),
    end(): Promise<void> {
      worker.terminate();
      setTimeout(returnFreedMemory, THREAD_EXIT);
      return Promise.resolve();
    },
  };
}

export function runInDenoWorker<In, Out>(inmate: Inmate<In, Out>): void {
  const parent = self as unknown as Pick<Worker, "postMessage" | "onmessage">;
  const hear = inmate((message) => parent.postMessage(message), () => {
    Deno.permissions.revokeSync({ name: "ffi" });
    return ["Deno permissions"];
  });
  parent.onmessage = (event: MessageEvent<In>) => hear(event.data);
}
