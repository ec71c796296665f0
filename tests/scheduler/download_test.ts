import { assertEquals, assertMatch } from "@std/assert";
import { ack, data, error, oack } from "../support/packets.ts";
import { download, downloadInProgress } from "../support/transcript.ts";

const blocks = (first, last) =>
  Array.from({ length: last - first + 1 }, (_, at) => data(first + at));

Deno.test("Prefetch blocks are in flight once the client has answered", () => {
  const link = download({ prefetch: 3 });
  link.expect(data(1));
  link.send(ack(1));
  link.expect(...blocks(2, 4));
  link.send(ack(2));
  link.expect(data(5));
});

Deno.test("a prefetch of 1 is lock-step", () => {
  const link = downloadInProgress({ prefetch: 1, acked: 100 });
  link.send(ack(101));
  link.expect(data(102));
});

Deno.test("the adaptive prefetch grows to its bound and no further", () => {
  const link = downloadInProgress({ prefetch: 3, max: 16, acked: 500 });
  link.send(ack(501));
  link.expect(data(517));
});

Deno.test("large blocks are sent no more than 64 KiB ahead", () => {
  const link = downloadInProgress({ max: 16, acked: 50, options: { blksize: 16384 } });
  link.send(ack(51));
  link.expect(data(55));
});

Deno.test("a duplicate ACK does not cause a resend or move the deadline", () => {
  const link = downloadInProgress({ acked: 10 });
  link.expectSilenceFor(50);
  link.send(ack(10), ack(10), ack(10), ack(9));
  link.expectAfter(50, data(11));
});

Deno.test("an ACK for a block that was never sent changes nothing", () => {
  const link = downloadInProgress({ acked: 10 });
  link.send(ack(14), ack(40000));
  link.expectAfter(100, data(11));
});

Deno.test("the timeout is twice the RTT, then the RTT times the multiplier squared, up to the maximum", () => {
  const link = downloadInProgress({ prefetch: 1, acked: 10, rtt: 200 });
  for (const wait of [400, 800, 1800, 3200, 5000, 5000]) link.expectAfter(wait, data(11));
});

Deno.test("progress resets the multiplier, and a resent block gives no RTT sample", () => {
  const link = downloadInProgress({ prefetch: 1, acked: 10, rtt: 200 });
  link.wait(3500);
  link.take();
  link.send(ack(11));
  link.expect(data(12));
  link.expectAfter(400, data(12));
});

Deno.test("Min Timeout and Max Timeout bound the wait", () => {
  const low = downloadInProgress({ acked: 10, timeouts: { min: 30 } });
  low.expectAfter(30, data(11));
  const high = downloadInProgress({ prefetch: 1, acked: 10, rtt: 200, timeouts: { max: 500 } });
  for (const wait of [400, 500, 500]) high.expectAfter(wait, data(11));
});

Deno.test("Fixed Timeout Seconds replaces the backoff", () => {
  const link = downloadInProgress({ prefetch: 1, acked: 10, timeouts: { fixed: 7000 } });
  for (let round = 0; round < 3; round++) link.expectAfter(7000, data(11));
});

Deno.test("Max Timeout Count ends the transfer with an error", () => {
  const link = downloadInProgress({ prefetch: 1, acked: 10, timeouts: { maxCount: 3 } });
  link.wait(60_000);
  link.expect(data(11), data(11), error(0));
  assertEquals(link.transfer.outcome.result, "failed");
});

Deno.test("Total Timeout Seconds counts from the last packet", () => {
  const link = downloadInProgress({ acked: 10, timeouts: { total: 2000, fixed: 9000 } });
  link.wait(1500);
  link.send(ack(10));
  link.expectAfter(2000, error(0));
});

Deno.test("a request that is never acknowledged draws five packets and ends in silence", () => {
  for (const [options, first] of [[{}, data(1)], [{ tsize: 0, windowsize: 64 }, oack({})]]) {
    const link = download({ options, prefetch: 64 });
    link.expect(first);
    for (let resend = 0; resend < 4; resend++) link.expectAfter(1000, first);
    link.expectSilenceFor(600_000);
    assertEquals(link.transfer.outcome.result, "abandoned");
  }
});

Deno.test("a file of whole blocks ends with an empty one, and the final ACK ends the transfer", () => {
  const link = downloadInProgress({ size: 1024, acked: 1 });
  link.send(ack(2));
  link.expect(data(3));
  assertEquals(link.transfer.outcome, undefined);
  link.send(ack(3));
  assertEquals([link.transfer.outcome, link.transfer.bytes], [{ result: "ok" }, 1024]);
  link.expectSilenceFor(60_000);
});

Deno.test("block 65535 goes alone with a longer timeout, and block 0 waits for its ACK", () => {
  const link = downloadInProgress({ acked: 65532 });
  link.send(ack(65533));
  link.expect(data(65534));
  link.send(ack(65534));
  link.expect(data(65535));
  link.expectSilenceFor(999);
  link.send(ack(65535));
  link.expect(data(0));
  link.send(ack(0));
  link.expect(...blocks(1, 3));
});

Deno.test("Rollover 1 goes from 65535 to 1, unless the client asks for 0", () => {
  for (const [options, next] of [[undefined, 1], [{ rollover: 0 }, 0]]) {
    const link = downloadInProgress({ acked: 65534, options, limits: { rollover: 1 } });
    link.send(ack(65535));
    link.expect(data(next));
  }
});

Deno.test("a negotiated window is the floor of the prefetch", () => {
  const link = download({ prefetch: 1, options: { windowsize: 4 } });
  link.expect(oack({}));
  link.send(ack(0));
  link.expect(...blocks(1, 4));
  link.send(ack(4));
  link.expect(...blocks(5, 8));
});

Deno.test("a windowed client gets RFC 7440's rewind, once per gap", () => {
  const link = download({ prefetch: 1, options: { windowsize: 4 } });
  link.send(ack(0), ack(4));
  link.send(ack(4));
  link.take();
  link.send(ack(5));
  link.wait(5);
  link.expect(...blocks(6, 9));
  link.send(ack(5), ack(5));
  link.expectSilenceFor(90);
});

Deno.test("a download waits for the disk without using up its timeouts", () => {
  let loaded = false;
  const source = { read: (_offset, length) => loaded ? new Uint8Array(length) : undefined };
  const link = download({ source });
  link.expectSilenceFor(600_000);
  loaded = true;
  link.diskIsReady();
  link.expect(data(1));
});

Deno.test("an ERROR is never answered, and an early one is a probe", () => {
  const cases = [[0, 8, "probe"], [1, 0, "probe"], [9, 0, "cancelled"], [0, 3, "cancelled"]];
  for (const [acked, code, result] of cases) {
    const link = downloadInProgress({ acked, options: { tsize: 0 } });
    link.send(error(code));
    link.expectSilenceFor(60_000);
    assertEquals(link.transfer.outcome.result, result);
  }
});

Deno.test("ERROR 5 from the client points to Single Port", () => {
  const link = download();
  link.send(error(5, "INCORRECT SOURCE PORT"));
  assertMatch(link.transfer.outcome.cure, /Single Port = 0/);
});
