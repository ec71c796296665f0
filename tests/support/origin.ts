import net from "node:net";
import { Buffer } from "node:buffer";
import { serve, Site } from "./server.ts";

/**
 * An HTTP server on loopback that writes exactly what `answer` says, right or wrong. That gets the
 * request, with `reply(status, headers, body)` for a whole answer and `socket` for anything else.
 */
export async function fakeOrigin(answer) {
  const [requests, sockets] = [[], new Set()];
  const listener = net.createServer((socket) => {
    sockets.add(socket.on("error", () => {}));
    socket.once("data", (bytes) => {
      const [first, ...lines] = bytes.toString("latin1").trimEnd().split("\r\n");
      const [method, path] = first.split(" ");
      const fields = lines.map((line) => /^(.*?): ?(.*)/.exec(line)).map((
        [, name, value],
      ) => [name.toLowerCase(), value]);
      const head = (status, headers = {}) =>
        socket.write(
          `HTTP/1.1 ${status} X\r\n${
            Object.entries(headers).map((pair) => `${pair.join(": ")}\r\n`).join("")
          }\r\n`,
        );
      function reply(status, headers = {}, body = "") {
        head(status, { ...headers, "content-length": Buffer.byteLength(body) });
        socket.end(method === "HEAD" ? "" : body);
      }
      const request = {
        method,
        path,
        headers: Object.fromEntries(fields),
        socket,
        head,
        reply,
      };
      requests.push(request);
      origin.answer(request);
    });
  });
  await new Promise((resolve) => listener.listen(0, "127.0.0.1", resolve));
  const origin = {
    answer,
    requests,
    url: `http://127.0.0.1:${listener.address().port}/tftp/`,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      if (listener.listening) await new Promise((resolve) => listener.close(resolve));
    },
  };
  return origin;
}

export const chunk = (bytes) =>
  Buffer.concat([
    Buffer.from(`${bytes.length.toString(16)}\r\n`),
    Buffer.from(bytes),
    Buffer.from("\r\n"),
  ]);

/** Answers a request with a whole body whose length it does not tell. */
export function replyInChunks({ head, socket }, headers, body) {
  head(200, { ...headers, "transfer-encoding": "chunked" });
  socket.end(Buffer.concat([chunk(body), chunk("")]));
}

/** wvtftpd in front of `url`, with its cache in the site. */
export async function serveFrom(url, { site, flags = [], files, config, ...rest } = {}) {
  const used = site ?? new Site({ files, config });
  const own = ["--origin", url, "--origin-cache-dir", `${used.path}/cache`];
  return Object.assign(await serve({ site: used, flags: [...own, ...flags], ...rest }), {
    ownsSite: !site,
  });
}
