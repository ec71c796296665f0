// Clients made of every mix of reactions. Each reaction gets the client and the block that came.

const ignore = () => {};
const ackLatest = (client) => client.ack(client.last);
const quitSilently = ({ host }) => host.abort("quit");
const quitWith = (code) => ({ host }) => host.quit(code, "Unexpected block");
const keep = (client, block, payload) => client.kept.set(block, payload);

/** To a block beyond the next. */
export const TO_LATER = {
  "drops": ignore,
  "reports": ackLatest,
  "reports once"(client) {
    if (client.reportedAt !== client.last) ackLatest(client);
    client.reportedAt = client.last;
  },
  "flushes its queue": ({ host }) => host.flushQueue(),
  "keeps": keep,
  "keeps and reports"(client, block, payload) {
    keep(client, block, payload);
    ackLatest(client);
  },
  "keeps, but stops at a short one"(client, block, payload) {
    if (client.host.isShort(payload)) client.take(block, block, payload);
    else keep(client, block, payload);
  },
  "quits": quitSilently,
  "sends error 0": quitWith(0),
  "sends error 3": quitWith(3),
  "stores at its offset": (client, block, payload) => client.take(block, block, payload),
  "appends": (client, block, payload) => client.take(client.stored + 1, block, payload),
  "appends as the next": (client, _, payload) =>
    client.take(client.stored + 1, client.last + 1, payload),
};

/** To a block before its latest. */
export const TO_OLD = {
  "ignores": ignore,
  "ACKs its latest": ackLatest,
  "ACKs that": (client, block) => client.ack(block),
  "quits": quitSilently,
  "sends error 5": quitWith(5),
  "appends": TO_LATER.appends,
};

/** To its latest block again. */
export const TO_REPEAT = {
  "ignores": ignore,
  "ACKs": ackLatest,
  "quits": quitSilently,
  "appends": TO_LATER.appends,
};

export const TIMERS = {
  "of 250 ms": { timeout: 250 },
  "of 5 s": { timeout: 5000 },
  "that any packet restarts": { timeout: 5000, restless: true },
  "none": { mute: true },
};

/** With a `readTime`, it ACKs only its newest block, once its reader has come for it. */
export const MACHINES = {
  "fast": {},
  "with a ring of 4": { ring: 4, workTime: 0.4 },
  "that ACKs on reading": { readTime: 0.3 },
};

export const RETRIES = [
  { wait: 0 },
  { wait: 50 },
  { wait: 20, samePort: true },
  { wait: 400, samePort: true },
  { wait: 30_000 },
  { wait: 900_000, samePort: true },
];

/** These take blocks only in order, and mind no others. */
export function isStrict({ later, old, repeat }) {
  return ![later, old, repeat].some((name) => /quits|error|append|offset|stops/.test(name));
}

function logicOf({ later, old, repeat }, readTime) {
  return (host) => {
    let reading = false;
    const client = {
      host,
      last: 0,
      stored: 0,
      kept: new Map(),
      ack: host.ack,
      /** Puts a block at `place` in the file, and goes on from `number`. */
      take(place, number, payload) {
        host.store(client.stored = place, payload);
        client.last = number;
        const next = client.kept.get(number + 1);
        if (next) return client.take(place + 1, number + 1, next);
        if (host.isShort(payload) || !readTime) host.ack(number);
        else if (!reading) {
          reading = true;
          host.network.after(readTime, () => (reading = false) || host.ack(client.last));
        }
        if (host.isShort(payload)) host.finish(place);
      },
    };
    return {
      onOack: () => host.ack(client.last),
      onTimeout: () => host.ack(client.last),
      onData(block, payload) {
        const { last, stored } = client;
        const place = later === "stores at its offset" ? block : stored + 1;
        if (block === last + 1) return client.take(place, block, payload);
        const react = block > last
          ? TO_LATER[later]
          : block < last
          ? TO_OLD[old]
          : TO_REPEAT[repeat];
        react(client, block, payload);
      },
    };
  };
}

export function generatedClient(traits) {
  const { later, old, repeat, timer, machine, retry } = traits;
  const name = `later: ${later}; old: ${old}; repeat: ${repeat}; timer ${timer}; ${machine}`;
  const { readTime, ...hardware } = MACHINES[machine];
  return { ...TIMERS[timer], ...hardware, name, traits, retry, logic: logicOf(traits, readTime) };
}

/** The whole product, but for the way of retrying, which is for the caller to vary. */
export function* allTraits() {
  for (const later in TO_LATER) {
    for (const old in TO_OLD) {
      for (const repeat in TO_REPEAT) {
        for (const timer in TIMERS) {
          for (const machine in MACHINES) yield { later, old, repeat, timer, machine };
        }
      }
    }
  }
}
