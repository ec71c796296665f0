/** Runs in the browser. Whatever a client sent reaches the page only as a text node. */
export const SCRIPT = String.raw`
const REFRESH = 1000;
const PATIENCE = 4000;
const byId = (id) => document.getElementById(id);
const filter = byId("filter");
const cards = new Map();
let latestAsk = 0;
let heardAt;
let timer;

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

function visible(text) {
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (char) =>
    "\\u{" + char.codePointAt(0).toString(16) + "}");
}

function size(bytes) {
  const step = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  const value = bytes / 1000 ** step;
  return value.toFixed(step > 0 && value < 100 ? 1 : 0) + " " + ["B", "kB", "MB", "GB", "TB"][step];
}

function duration(seconds) {
  const units = [["d", 86400], ["h", 3600], ["min", 60]];
  const [unit, length] = units.find(([, length]) => seconds >= 2 * length) ?? ["s", 1];
  return Math.ceil(seconds / length) + " " + unit;
}

const brief = (seconds) => seconds < 1 ? Math.ceil(seconds * 1000) + " ms" : seconds.toFixed(1) + " s";
const count = (number, noun) => number.toLocaleString() + " " + noun + (number === 1 ? "" : "s");
const clock = (time) => new Date(time).toLocaleTimeString([], { hourCycle: "h23" });
const nameOf = ({ direction, name }) =>
  make("span", "name", (direction === "write" ? "put " : "") + visible(name));
const outcomeOf = ({ outcome }) => make("span", "outcome " + outcome, outcome);
const shownOf = (shown, all) =>
  all === 0 ? "none" : (shown < all ? shown + " of " : "") + all.toLocaleString();

function put(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function figuresOf({ bytes, size: total, bytesPerSecond }) {
  const done = total ? Math.floor(100 * bytes / total) + "% of " + size(total) : size(bytes);
  const left = total && bytesPerSecond > 0 ? [duration((total - bytes) / bytesPerSecond) + " left"] : [];
  return [done, size(bytesPerSecond) + "/s", ...left].join(" · ");
}

const LIMITS = { client: "the client", path: "the path", setting: "a setting" };
const classOf = ({ clientClass, classReason }) => clientClass + " (" + classReason + ")";

function runningRow(transfer) {
  const bar = make("progress", "");
  bar.ariaLabel = "Progress";
  if (transfer.size) bar.value = transfer.bytes / transfer.size;
  const note = make("span", "note", figuresOf(transfer));
  if (transfer.limitedBy) {
    note.append(" · limited by " + LIMITS[transfer.limitedBy] + " · " + transfer.clientClass);
    note.title = classOf(transfer);
  }
  return make("li", "", make("span", "", transfer.client), nameOf(transfer), bar, note);
}

function pastRow(request) {
  const { bytes, seconds, cause, cure, origin } = request;
  const from = origin ? ", from the origin (" + origin + ")" : "";
  const note = make("span", "note", visible(cause ?? size(bytes) + " in " + brief(seconds) + from));
  if (request.clientClass) note.title = classOf(request);
  if (cure) note.append(make("span", "cure", visible(cure)));
  return make("li", "", make("time", "", clock(request.time)), nameOf(request), outcomeOf(request), note);
}

/** A card is kept and changed only when its client has news, so that focus and selection stay. */
function cardFor({ client, requests }) {
  const last = requests.at(-1);
  if (!cards.has(client)) {
    const card = make("details", "", make("summary", ""), make("ol", ""));
    card.open = cards.size < 3 && last.outcome !== "ok";
    cards.set(client, card);
  }
  const card = cards.get(client);
  const stamp = requests.map(({ time }) => time).join();
  if (card.dataset.stamp === stamp) return card;
  card.dataset.stamp = stamp;
  card.firstChild.replaceChildren(make("time", "", clock(last.time)), make("b", "", client),
    outcomeOf(last), " ", nameOf(last));
  const fill = () => card.lastChild.replaceChildren(...card.open ? requests.map(pastRow) : []);
  card.ontoggle = fill;
  fill();
  return card;
}

function showClients(clients) {
  const list = byId("clients");
  // Nothing moves under someone who has chosen a card. New ones go to the end.
  const held = list.contains(document.activeElement) && list.dataset.filter === filter.value;
  list.dataset.filter = filter.value;
  const shown = clients.map(cardFor);
  if (held) list.append(...shown.filter((card) => !card.isConnected));
  if (held && cards.size < 200) return;
  for (const [client, card] of cards) if (!shown.includes(card) && cards.delete(client)) card.remove();
  shown.forEach((card, at) => list.children[at] === card || list.insertBefore(card, list.children[at]));
  if (shown.length === 1 && filter.value !== "") shown[0].open = true;
}

function showThroughput(series) {
  const peak = Math.max(...series);
  const steps = series.map((bytes, at) => "V" + (60 - 56 * bytes / (peak || 1)).toFixed(1) + "H" + (at + 1));
  byId("area").setAttribute("d", "M0 60" + steps.join("") + "V60Z");
  byId("chart").setAttribute("viewBox", "0 0 " + series.length + " 60");
  put("since", count(series.length / 60, "minute") + " ago");
  byId("chart").ariaLabel = "Throughput, at most " + size(peak) + "/s";
  put("speed", size(series.at(-1)) + "/s");
  put("peak", "peak " + size(peak) + "/s");
}

function show({ version, port, baseDir, uptimeSeconds, totals, transfers, activity }) {
  put("server", [version, "port " + port, visible(baseDir), "up " + duration(uptimeSeconds)].join(" · "));
  const both = (outcome) => totals.read.transfers[outcome] + totals.write.transfers[outcome];
  put("totals", [
    count(totals.read.transfers.ok, "download") + " (" + size(totals.read.bytes) + ")",
    count(totals.write.transfers.ok, "upload") + " (" + size(totals.write.bytes) + ")",
    both("refused").toLocaleString() + " refused",
    both("failed").toLocaleString() + " failed",
    ...totals.origin ? [count(totals.origin.requests, "request") + " to the origin"] : [],
  ].map((part) => part.replaceAll(" ", "\u00a0")).join(" · "));
  showThroughput(activity.throughput.slice(-60 * Math.ceil((uptimeSeconds + 1) / 60)));
  put("running-count", shownOf(transfers.length, activity.matchingTransfers));
  byId("running").replaceChildren(...transfers.map(runningRow));
  put("clients-count", shownOf(activity.clients.length, activity.matchingClients));
  showClients(activity.clients);
}

async function refresh() {
  clearTimeout(timer);
  const ask = ++latestAsk;
  const url = "activity.json?filter=" + encodeURIComponent(filter.value.trim().toWellFormed());
  const status = await fetch(url, { signal: AbortSignal.timeout(PATIENCE), cache: "no-store" })
    .then((response) => response.json()).catch(() => undefined);
  if (ask !== latestAsk) return;
  byId("lost").hidden = status !== undefined;
  if (status) {
    heardAt = Date.now();
    show(status);
  } else {
    put("lost", "Lost the server. Trying again." + (heardAt ? " This is as of " + clock(heardAt) + "." : ""));
  }
  if (byId("pause").ariaPressed !== "true" && !document.hidden) timer = setTimeout(refresh, REFRESH);
}

filter.addEventListener("input", () => {
  clearTimeout(timer);
  timer = setTimeout(refresh, 150);
});
byId("pause").addEventListener("click", ({ target }) => {
  target.ariaPressed = String(target.ariaPressed !== "true");
  refresh();
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
`;
