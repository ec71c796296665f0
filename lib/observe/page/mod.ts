import SCRIPT from "./script.js" with { type: "text" };
import { STYLE } from "./style.ts";

const BODY = `<header>
  <h1>wvtftpd</h1>
  <p id="server">Connecting…</p>
</header>
<p id="lost" role="alert" hidden></p>
<noscript>This page needs JavaScript. The same facts are in <a href="status.json">status.json</a>.</noscript>
<main>
  <section aria-labelledby="speed-title">
    <h2 id="speed-title">Throughput <span id="speed" class="note"></span></h2>
    <svg id="chart" viewBox="0 0 300 60" preserveAspectRatio="none" role="img"><path id="area"/></svg>
    <p class="axis"><span id="since"></span><span id="peak"></span><span>now</span></p>
    <p id="totals" class="note"></p>
  </section>
  <search>
    <label for="filter">Filter</label>
    <input id="filter" type="search" placeholder="Address, MAC or file name" autocomplete="off" spellcheck="false">
    <button id="pause" type="button" aria-pressed="false">Pause</button>
  </search>
  <section aria-labelledby="running-title">
    <h2 id="running-title">Running <span id="running-count" class="note"></span></h2>
    <ul id="running"></ul>
  </section>
  <section aria-labelledby="clients-title">
    <h2 id="clients-title">Clients <span id="clients-count" class="note"></span></h2>
    <div id="clients"></div>
  </section>
</main>`;

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>wvtftpd</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
${BODY}
<script type="module">${SCRIPT}</script>
</html>
`;

async function hashOf(text: string): Promise<string> {
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  return `'sha256-${btoa(String.fromCharCode(...new Uint8Array(digest)))}'`;
}

/** The status as one self-contained page. Its policy lets no other code run, and no text be markup. */
export async function webPage(): Promise<Response> {
  const policy = [
    "default-src 'none'",
    `script-src ${await hashOf(SCRIPT)}`,
    `style-src ${await hashOf(STYLE)}`,
    "connect-src 'self'",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ];
  return new Response(PAGE, {
    headers: {
      "content-type": "text/html; charset=utf-8",
      "content-security-policy": policy.join("; "),
      "x-content-type-options": "nosniff",
      "referrer-policy": "no-referrer",
    },
  });
}
