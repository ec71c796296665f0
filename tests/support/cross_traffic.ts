// Other users of a simulated link. Each counts the bytes that it got through, headers included.
import { OVERHEAD } from "./network.ts";

const SEGMENT = 1472;
const PACKET = { type: "other" };

/** Sends at random times, `share` of the link's rate on average, whatever becomes of it. */
export function unresponsiveFlow(network, { down }, share) {
  const flow = { bytes: 0 };
  const interval = (SEGMENT + OVERHEAD) * 8 / down.megabits / 1000 / share;
  (function send() {
    down.carry(PACKET, () => flow.bytes += SEGMENT + OVERHEAD, SEGMENT);
    network.after(-interval * Math.log(1 - network.random()), send);
  })();
  return flow;
}

/** A bulk flow with Reno's window and selective ACKs, which keeps the queue full. */
export function tcpFlow(network, { down }) {
  const flow = { bytes: 0 };
  let [window, threshold, sent, settled, recoveredAt, heardAt] = [10, Infinity, 0, 0, 0, 0];
  function fill() {
    while (sent - settled < window) {
      const number = ++sent;
      down.carry(PACKET, () => network.after(down.delay, () => onAck(number)), SEGMENT);
    }
  }
  function onAck(number) {
    flow.bytes += SEGMENT + OVERHEAD;
    heardAt = network.now;
    if (number > settled + 1 && settled >= recoveredAt) {
      window = threshold = Math.max(2, window / 2);
      recoveredAt = sent;
    } else window += window < threshold ? 1 : 1 / window;
    settled = Math.max(settled, number);
    fill();
  }
  (function watch() {
    if (network.now - heardAt > 500) [window, settled, heardAt] = [2, sent, network.now];
    fill();
    network.after(200, watch);
  })();
  return flow;
}
