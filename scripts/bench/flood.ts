// Requests that are never followed up, each from its own loopback address, to port 69 of 127.0.0.1.
// It prints how many it sent in a second. Usage: flood.ts JSON, where JSON is a `Flood`.
import { delay } from "@std/async/delay";
import { encodePacket } from "../../lib/codec/mod.ts";
import { checked, openLibc } from "../../lib/platform/mod.ts";
import { AF_INET, SOCK_DGRAM } from "../../lib/transport/linux/abi.ts";
import { noise } from "../support/random.ts";
import { socketAddress } from "./socket_address.ts";

export interface Flood {
  /** Asked for in turn. */
  names: string[];
  requests: number;
  perSecond: number;
  /** The length of an unknown option in each request. */
  padding?: number;
  /** Each request comes with a packet of noise. */
  junk?: boolean;
}

/** Not an ephemeral one, or a real client that was given it next would get the flood's replies. */
const SOURCE_PORT = 20_069;

const libc = openLibc();
const socket = libc.bind("socket", "i32", "i32", "i32");
const bind = libc.bind("bind", "i32", "buffer", "i32");
const sendto = libc.bind("sendto", "i32", "buffer", "i32", "i32", "buffer", "i32");
const close = libc.bind("close", "i32");

const flood: Flood = JSON.parse(Deno.args[0]);
const options = new Map(flood.padding ? [["padding", "x".repeat(flood.padding)]] : []);
const requests = flood.names.map((name) =>
  encodePacket({ type: "read", name, mode: "octet", options })
);
const junk = Array.from({ length: 600 }, (_, nth) => noise(1 + nth, nth));
const server = socketAddress("127.0.0.1", 69);

const startedAt = performance.now();
for (let nth = 0; nth < flood.requests; nth++) {
  if (performance.now() - startedAt < 1000 * nth / flood.perSecond) await delay(1);
  const fd = checked(libc, socket(AF_INET, SOCK_DGRAM, 0));
  checked(libc, bind(fd, socketAddress("127.2.0.1", SOURCE_PORT, nth), 16));
  const packets = [...flood.junk ? [junk[nth % junk.length]] : [], requests[nth % requests.length]];
  for (const packet of packets) sendto(fd, packet, packet.length, 0, server, 16);
  close(fd);
}
console.log(Math.round(1000 * flood.requests / (performance.now() - startedAt)));
