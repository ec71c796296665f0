import { assertEquals } from "@std/assert";
import { mayBeRebound } from "../../lib/daemon/rebinding.ts";
import { run } from "../../scripts/support/shell.ts";
import { BUILDS, testWith } from "../support/needs.ts";
import { serve } from "../support/server.ts";

const PROXIED = { "x-forwarded-for": "192.0.2.1" };

Deno.test("the status answers its addresses, its name and proxies, but no other site's page", () => {
  const cases = [
    ["127.0.0.1", "127.0.0.1:9069", {}, "served"],
    ["127.0.0.1", "[::1]:8080", {}, "served"],
    ["127.0.0.1", "LocalHost.:9069", {}, "served"],
    ["127.0.0.1", "status.example", PROXIED, "served"],
    ["127.0.0.1", "status.example:8443", { forwarded: "for=192.0.2.1" }, "served"],
    ["127.0.0.1", "status.example", { connection: "close" }, "served"],
    ["127.0.0.1", "status.example:9069", { via: "1.1 Caddy" }, "served"],
    ["127.0.0.1", "other.example", {}, "refused"],
    ["127.0.0.1", "other.example:9069", PROXIED, "refused"],
    ["127.0.0.1", "127.0.0.1.other.example:9069", {}, "refused"],
    ["127.0.0.1", "localhost.other.example:9069", {}, "refused"],
    ["localhost", "printer.local:9069", {}, "refused"],
    ["::1", "other.example:9069/metrics", {}, "refused"],
    ["tftp.example", "TFTP.example:9069", {}, "served"],
    ["0.0.0.0", "tftp1:9069", {}, "served"],
    ["0.0.0.0", "tftp1.home.arpa:9069", {}, "served"],
    ["0.0.0.0", "tftp1.example:9069/metrics", {}, "served"],
    ["0.0.0.0", "other.example:9069/status.json", {}, "refused"],
    ["192.0.2.1", "other.example.:9069", {}, "refused"],
  ];
  for (const [own, place, headers, expected] of cases) {
    const request = new Request(`http://${place}`, {
      headers: { host: place.split("/")[0], ...headers },
    });
    const refused = mayBeRebound(request, { host: own, port: 9069 });
    assertEquals(refused ? "refused" : "served", expected, `${place} at ${own}`);
  }
});

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  (await testWith("curl", ...needs))(`a foreign Host is refused (${build})`, async () => {
    await using server = await serve({ program, flags: ["--status", "127.0.0.1:0"] });
    const { endpoint } = await server.logged({ event: "status" });
    const ask = (headers) =>
      run([
        ...["curl", "-s", "--noproxy", "*", "-o", "/dev/null", "-w", "%{http_code}"],
        ...[...headers.flatMap((line) => ["-H", line]), `http://${endpoint}/status.json`],
      ]);
    const rebound = `Host: ${endpoint.replace("127.0.0.1", "other.example")}`;
    const requests = [[], [rebound], ["Host: status.example", "Connection: close"]];
    assertEquals(await Promise.all(requests.map(ask)), ["200", "403", "200"]);
  });
}
