import { safeJson } from "./escape.ts";
import { formatMetrics } from "./metrics.ts";
import type { Status } from "./status.ts";

const PAGES = new Map<string, [type: string, render: (status: Status) => string]>([
  ["/metrics", ["text/plain; version=0.0.4; charset=utf-8", formatMetrics]],
  ["/status.json", ["application/json", (status) => `${safeJson(status)}\n`]],
  ["/healthz", ["text/plain", () => "ok\n"]],
]);

/** Answers the read-only HTTP endpoint. `ask` gives undefined if the serving thread is silent. */
export async function statusPage(
  request: Request,
  ask: () => Promise<Status | undefined>,
): Promise<Response> {
  if (request.method !== "GET" && request.method !== "HEAD") {
    return new Response("This endpoint is read-only\n", {
      status: 405,
      headers: { allow: "GET, HEAD" },
    });
  }
  const page = PAGES.get(URL.parse(request.url, "http://host")?.pathname ?? "");
  if (!page) return new Response(`Try ${[...PAGES.keys()].join(", ")}\n`, { status: 404 });
  const status = await ask();
  if (!status) return new Response("The serving thread does not answer\n", { status: 503 });
  const [type, render] = page;
  return new Response(render(status), {
    headers: { "content-type": type, "x-content-type-options": "nosniff" },
  });
}
