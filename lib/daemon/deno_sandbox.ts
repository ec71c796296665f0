import type { Confinement, Report, SandboxHandle, SandboxListener } from "./messages.ts";

/** FFI is for start-up alone: `sealDenoSandbox` gives it up before the first packet is read. */
export function sandboxPermissions({ roots, writable }: Confinement): Deno.PermissionOptionsObject {
  return {
    read: roots,
    write: writable ? roots : false,
    net: true,
    sys: ["networkInterfaces", "uid"],
    ffi: Deno.permissions.querySync({ name: "ffi" }).state === "granted",
    env: false,
    run: false,
    import: false,
  };
}

export function sealDenoSandbox(): void {
  Deno.permissions.revokeSync({ name: "ffi" });
}

export function launchDenoSandbox(
  confinement: Confinement,
  listener: SandboxListener,
): SandboxHandle {
  const worker = new Worker(new URL("./deno_worker.ts", import.meta.url), {
    type: "module",
    deno: { permissions: sandboxPermissions(confinement) },
  });
  Deno.permissions.revokeSync({ name: "ffi" });
  Deno.permissions.revokeSync({ name: "run" });
  worker.onmessage = (event: MessageEvent<Report>) => listener.onReport(event.data);
  worker.onerror = (event) => {
    event.preventDefault();
    listener.onDeath(event.message);
  };
  return (order) => worker.postMessage(order);
}
