// @ts-check
/// <reference lib="dom" />
// Runs in the browser just as it stands here, so its types are in comments.
// Whatever a client sent reaches the page only as a text node.

/** @import { ClientHistory, PastRequest, Status, TransferFacts, TransferRecord } from "../mod.ts" */

const REFRESH = 1000;
const PATIENCE = 4000;
const NOT_FOUND = 1;
const LIMITS = { client: "the client", path: "the path", setting: "a setting" };

/** @type {(id: string) => HTMLElement} */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
const filter = /** @type {HTMLInputElement} */ (byId("filter"));
/** @type {Map<string, HTMLDetailsElement>} */
const cards = new Map();
let latestAsk = 0;
let heardAt = 0;
/** @type {ReturnType<typeof setTimeout> | undefined} */
let timer;

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(string | Node)[]} children
 */
function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

/** @type {(id: string, text: string) => void} */
function put(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** @param {string} text */
function visible(text) {
  return text.replace(
    /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu,
    (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`,
  );
}

/** @param {number} bytes */
function size(bytes) {
  const step = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  const value = bytes / 1000 ** step;
  return `${value.toFixed(step > 0 && value < 100 ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][step]}`;
}

/** @param {number} seconds */
function duration(seconds) {
  const units = Object.entries({ d: 86400, h: 3600, min: 60 });
  const [unit, length] = units.find(([, length]) => seconds >= 2 * length) ?? ["s", 1];
  return `${Math.ceil(seconds / length)} ${unit}`;
}

/** @param {number} seconds */
function brief(seconds) {
  return seconds < 1 ? `${Math.ceil(seconds * 1000)} ms` : `${seconds.toFixed(1)} s`;
}

/** @type {(number: number, noun: string) => string} */
function count(number, noun) {
  return `${number.toLocaleString()} ${noun}${number === 1 ? "" : "s"}`;
}

/** @type {(shown: number, all: number) => string} */
function shownOf(shown, all) {
  return all === 0 ? "none" : (shown < all ? `${shown} of ` : "") + all.toLocaleString();
}

/** @param {string | number} time */
function clock(time) {
  return new Date(time).toLocaleTimeString([], { hourCycle: "h23" });
}

/** @param {TransferFacts} facts */
function nameOf({ direction, name }) {
  return make("span", "name", (direction === "write" ? "put " : "") + visible(name));
}

/** @param {{ mac?: string }} facts */
function macOf({ mac }) {
  return mac ? [make("span", "mac", mac)] : [];
}

/**
 * A miss is harmless unless the boot stopped there, or it was for something that the admin has set up.
 * @param {PastRequest} request
 */
function mayBeProbe({ direction, code, deadEnd, nearest, alias }) {
  return direction === "read" && code === NOT_FOUND && !deadEnd && !nearest && !alias;
}

/** @param {PastRequest} request */
function outcomeOf(request) {
  const { outcome, folded } = request;
  if (!folded) return make("span", `outcome ${mayBeProbe(request) ? "quiet" : outcome}`, outcome);
  return make("span", "outcome quiet", folded.length === 1 ? "1 miss" : `${folded.length} misses`);
}

/** @param {TransferFacts} facts */
function classOf({ clientClass, classReason }) {
  return `${clientClass} (${classReason})`;
}

/** @param {TransferFacts} facts */
function figuresOf({ bytes, size: total, bytesPerSecond: rate }) {
  const done = total ? `${Math.floor(100 * bytes / total)}% of ${size(total)}` : size(bytes);
  const left = total && rate > 0 ? [`${duration((total - bytes) / rate)} left`] : [];
  return [done, `${size(rate)}/s`, ...left].join(" · ");
}

/** @param {TransferFacts} transfer */
function runningRow(transfer) {
  const bar = make("progress", "");
  bar.ariaLabel = "Progress";
  if (transfer.size) bar.value = transfer.bytes / transfer.size;
  const note = make("span", "note", figuresOf(transfer));
  if (transfer.limitedBy) {
    note.append(` · limited by ${LIMITS[transfer.limitedBy]} · ${transfer.clientClass}`);
    note.title = classOf(transfer);
  }
  const who = make("span", "", transfer.client, ...macOf(transfer));
  return make("li", "", who, nameOf(transfer), bar, note);
}

/** @param {PastRequest} request */
function noteOf(request) {
  const { bytes, seconds, cause, cure, origin, folded } = request;
  if (folded) {
    const note = make(
      "span",
      "note",
      folded.length > 1 ? `the first was ${visible(folded[0])}` : "",
    );
    note.title = folded.map(visible).join("\n");
    return note;
  }
  const from = origin ? `, from the origin (${origin})` : "";
  const note = make("span", "note", visible(cause ?? `${size(bytes)} in ${brief(seconds)}${from}`));
  if (request.clientClass) note.title = classOf(request);
  if (cure) note.append(make("span", "cure", visible(cure)));
  return note;
}

/**
 * @param {PastRequest} request
 * @param {string | undefined} mac The one that its card shows.
 */
function pastRow(request, mac) {
  const kind = request.deadEnd ? "dead-end" : mayBeProbe(request) ? "quiet" : "";
  const note = noteOf(request);
  if (request.mac !== mac) note.append(...macOf(request));
  const time = make("time", "", clock(request.time));
  return make("li", kind, time, nameOf(request), outcomeOf(request), note);
}

/**
 * A card is kept and changed only when its client has news, so that focus and selection stay.
 * @param {ClientHistory} history
 */
function cardFor(history) {
  const { client, mac, requests } = history;
  const last = requests[requests.length - 1];
  const card = cards.get(client) ?? make("details", "", make("summary", ""), make("ol", ""));
  const stamp = JSON.stringify(requests);
  if (card.dataset.stamp === stamp) return card;
  card.dataset.stamp = stamp;
  const isNews = !cards.has(client) || (last.deadEnd && card.className === "");
  const isWrong = last.outcome !== "ok" && last.outcome !== "probe" && !mayBeProbe(last);
  if (isNews && isWrong && [...cards.values()].filter(({ open }) => open).length < 3) {
    card.open = true;
  }
  cards.set(client, card);
  card.className = last.deadEnd ? "dead-end" : "";
  const [summary, list] = card.children;
  summary.replaceChildren(
    make("time", "", clock(last.time)),
    make("b", "", client),
    ...macOf(history),
    last.deadEnd ? make("span", "outcome refused", "stopped at a miss") : outcomeOf(last),
    " ",
    nameOf(last),
  );
  const fill = () => list.replaceChildren(...card.open ? requests.map((r) => pastRow(r, mac)) : []);
  card.ontoggle = fill;
  fill();
  return card;
}

/** @param {ClientHistory[]} clients */
function showClients(clients) {
  const list = byId("clients");
  // Nothing moves under someone who has chosen a card. New ones go to the end.
  const held = list.contains(document.activeElement) && list.dataset.filter === filter.value;
  list.dataset.filter = filter.value;
  const shown = clients.map(cardFor);
  if (held) list.append(...shown.filter((card) => !card.isConnected));
  if (held && cards.size < 200) return;
  for (const [client, card] of cards) {
    if (!shown.includes(card) && cards.delete(client)) card.remove();
  }
  shown.forEach((card, at) => {
    if (list.children[at] !== card) list.insertBefore(card, list.children[at]);
  });
  if (shown.length === 1 && filter.value !== "") shown[0].open = true;
}

/** @param {number[]} series */
function showThroughput(series) {
  const peak = Math.max(...series);
  const steps = series.map((bytes, at) =>
    `V${(60 - 56 * bytes / (peak || 1)).toFixed(1)}H${at + 1}`
  );
  byId("area").setAttribute("d", `M0 60${steps.join("")}V60Z`);
  byId("chart").setAttribute("viewBox", `0 0 ${series.length} 60`);
  byId("chart").ariaLabel = `Throughput, at most ${size(peak)}/s`;
  put("since", `${count(series.length / 60, "minute")} ago`);
  put("speed", `${size(series.at(-1) ?? 0)}/s`);
  put("peak", `peak ${size(peak)}/s`);
}

/** @param {Status["totals"]} totals */
function showTotals({ read, write, origin }) {
  /** @param {TransferRecord["outcome"]} outcome */
  const both = (outcome) => (read.transfers[outcome] + write.transfers[outcome]).toLocaleString();
  const parts = [
    `${count(read.transfers.ok, "download")} (${size(read.bytes)})`,
    `${count(write.transfers.ok, "upload")} (${size(write.bytes)})`,
    `${both("refused")} missed or refused`,
    `${both("failed")} failed`,
    ...origin ? [`${count(origin.requests, "request")} to the origin`] : [],
  ];
  put("totals", parts.map((part) => part.replaceAll(" ", "\u00a0")).join(" · "));
}

/** @param {Required<Status>} status */
function show({ version, port, baseDir, uptimeSeconds, totals, transfers, activity }) {
  put("server", `${version} · port ${port} · ${visible(baseDir)} · up ${duration(uptimeSeconds)}`);
  showTotals(totals);
  showThroughput(activity.throughput.slice(-60 * Math.ceil((uptimeSeconds + 1) / 60)));
  put("running-count", shownOf(transfers.length, activity.matchingTransfers));
  byId("running").replaceChildren(...transfers.map(runningRow));
  put("clients-count", shownOf(activity.clients.length, activity.matchingClients));
  showClients(activity.clients);
}

async function refresh() {
  clearTimeout(timer);
  const ask = ++latestAsk;
  const url = `activity.json?filter=${encodeURIComponent(filter.value.trim().toWellFormed())}`;
  /** @type {Required<Status> | undefined} */
  const status = await fetch(url, { signal: AbortSignal.timeout(PATIENCE), cache: "no-store" })
    .then((response) => response.json()).catch(() => undefined);
  if (ask !== latestAsk) return;
  byId("lost").hidden = status !== undefined;
  if (status) {
    heardAt = Date.now();
    show(status);
  } else {
    const asOf = heardAt ? ` This is as of ${clock(heardAt)}.` : "";
    put("lost", `Lost the server. Trying again.${asOf}`);
  }
  const goesOn = byId("pause").ariaPressed !== "true" && !document.hidden;
  if (goesOn) timer = setTimeout(refresh, REFRESH);
}

filter.addEventListener("input", () => {
  clearTimeout(timer);
  timer = setTimeout(refresh, 150);
});
byId("pause").addEventListener("click", () => {
  byId("pause").ariaPressed = String(byId("pause").ariaPressed !== "true");
  refresh();
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
