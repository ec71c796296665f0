// One end of a bulk TCP flow. Usage: bulk.ts send|receive ADDRESS, where the address is the sender's.
// The receiver prints a line of its `Progress` now and then. Both end by themselves after a minute.
const PORT = 5001;
const LIFETIME = 60_000;
const REPORT_EVERY = 50;

const [role, hostname] = Deno.args;
const buffer = new Uint8Array(65536);
setTimeout(() => Deno.exit(), LIFETIME);

if (role === "send") {
  const listener = Deno.listen({ hostname, port: PORT });
  console.log("ready");
  const connection = await listener.accept();
  for (;;) await connection.write(buffer);
} else {
  const connection = await Deno.connect({ hostname, port: PORT });
  let bytes = 0;
  setInterval(() => console.log(JSON.stringify([Date.now(), bytes])), REPORT_EVERY);
  for (let length; (length = await connection.read(buffer)) !== null;) bytes += length;
}
