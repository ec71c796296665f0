// With default settings: how long the server waits for a client, and what silence means.
import { assert, assertEquals } from "@std/assert";
import { ack, data, oack, rrq } from "../support/packets.ts";
import { planOf } from "../support/transfers.ts";
import { download, downloadInProgress } from "../support/transcript.ts";

const LOCK_STEP = { prefetch: 1 };

Deno.test("unanswered repeats come quickly at first, and leave 6 s of silence within 10 s", () => {
  const link = downloadInProgress({ given: LOCK_STEP, acked: 10 });
  for (const wait of [100, 200, 400, 800, 1600, 6000, 6000]) link.expectAfter(wait, data(11));
  link.wait(70_000);
  assertEquals(link.transfer.outcome.result, "failed");
});

Deno.test("any timer setting that is given keeps WvTFTPd's waits", () => {
  for (const timer of [{ minTimeout: 100 }, { maxTimeout: 5000 }, { maxTimeoutCount: 80 }]) {
    const link = downloadInProgress({ given: { ...LOCK_STEP, ...timer }, acked: 10 });
    for (let resend = 0; resend < 20; resend++) link.expectAfter(100, data(11));
  }
});

Deno.test("each repeated request earns one more answer, and no more", () => {
  for (const repeats of [0, 1, 3]) {
    const link = download({ given: {} });
    for (let repeat = 0; repeat < repeats; repeat++) link.transfer.onRequestRepeated();
    link.wait(600_000);
    link.expect(...Array(5 + repeats).fill(data(1)));
  }
});

Deno.test("npm's client gets no window, and it and atftp get one OACK", () => {
  const npm = { blksize: 1468, timeout: 3000, windowsize: 4, rollover: 0 };
  assertEquals(planOf(rrq("a", npm)).limits.refused, ["windowsize"]);
  for (const options of [npm, { windowsize: 4 }]) {
    const link = download({ given: {}, options });
    link.wait(600_000);
    link.expect(oack({}));
  }
});

Deno.test("silence after the final block counts as success, and the end can still be asked for", () => {
  const link = downloadInProgress({ given: {}, size: 1000, acked: 1 });
  link.wait(9999);
  assertEquals(link.transfer.outcome, undefined);
  link.wait(1);
  assertEquals([link.transfer.outcome.result, link.transfer.bytes], ["ok", 1000]);
  link.take();
  link.wait(20_000);
  link.send(ack(1));
  link.expect(data(2));
});

Deno.test("silence is a failure if more than the final ACK is missing, or the client asks again", () => {
  const early = downloadInProgress({ given: {}, size: 1500, acked: 1 });
  const again = downloadInProgress({ given: {}, size: 1000, acked: 1 });
  again.transfer.askedAgain = true;
  for (const link of [early, again]) {
    link.wait(100_000);
    assertEquals(link.transfer.outcome.result, "failed");
    assert(link.transfer.bytes < 1000);
  }
});
