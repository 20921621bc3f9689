// Polls the daemon and keeps the page's parts up to date.
import { hitShare, rootActivities, sum } from "./activity.js";
import { setUpCharts, showCharts } from "./charts.js";
import { setUpRoots, showRoots } from "./roots.js";
import { byId, count, duration, element, exact, name, percent, perSecond, plural, resize, setText, showFigures } from "./text.js";

const TICK_MS = 1000;
const PATIENCE_MS = 5000;
const KEPT_INTERVALS = 900;
// A full snapshot costs more with every root. Ask so rarely that it takes 1/400 of a CPU.
const REST_PER_COST = 400;
const LONGEST_REST_MS = 30000;

const state = { figures: null, instance: null, known: 0, intervals: [], snapshot: null, costs: [], snapshotDue: 0, lastContact: null };
const darkSystem = matchMedia("(prefers-color-scheme: dark)");

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(await response.text());
  return { json: await response.json(), cost: Number(response.headers.get("Server-Timing")?.split("=")[1]) || 0 };
}

function decodeInterval([time, ...values]) {
  const groups = Object.entries(state.figures).map(([group, figures]) =>
    [group, Object.fromEntries(figures.map((figure) => [figure.name, values.shift()]))]);
  return { time, rates: Object.fromEntries(groups) };
}

function showTile(id, value, note) {
  setText(byId(id).querySelector("strong"), value);
  setText(byId(id).querySelector("small"), note);
}

function showVerdict(text, style) {
  setText(byId("verdict"), text);
  byId("verdict").className = "pill " + style;
  document.title = `rootcache: ${text}`;
}

function showSummary() {
  const { cache, version, backend, counting_since: since } = state.snapshot;
  const now = state.intervals.at(-1)?.rates.cache ?? { hits: NaN, misses: NaN, stale: NaN, unknown: NaN };
  const occupancy = cache.entries === null ? null : cache.entries / cache.capacity;
  setText(byId("about"), `${version} · ${backend} backend · counting for ${duration(Date.now() / 1000 - since)}`);
  showTile("tile-hits", percent(hitShare(now)), `${percent(hitShare(cache))} since the start`);
  showTile("tile-answers", perSecond(count)(sum(now.hits, now.misses, now.stale, now.unknown)),
    `${count(now.misses)} missed · ${count(now.stale)} stale`);
  showTile("tile-occupancy", exact(cache.entries), `${percent(occupancy)} of ${count(cache.capacity)} entries`);
  showTile("tile-invalidations", exact(cache.invalidations), plural(cache.lost_events, "lost event"));
}

function showBusiest(activities) {
  const busiest = activities.reduce((most, next) => (next.operations > (most?.operations ?? 0) ? next : most), null);
  const process = busiest?.processes[0];
  if (!busiest) return showTile("tile-busiest", "–", activities.length ? "no activity in any root" : "no roots yet");
  showTile("tile-busiest", busiest.path,
    `${count(busiest.operations)} operations/s` + (process ? `, led by ${process.name} (${process.pid})` : ""));
}

function showTotals() {
  const { figures, snapshot } = state;
  const groups = [
    ["Root cache", figures.cache, snapshot.cache],
    ["Invalidations by cause", figures.invalidation_causes, snapshot.invalidation_causes],
    ["All roots", figures.totals, snapshot.totals],
    ["Name cache", figures.names, snapshot.names],
    ...snapshot.mounts.map((mount) =>
      [`${name(mount, "mountpoint")} from ${name(mount, "source")} (${name(mount, "mode")})`, figures.mounts, mount]),
  ];
  const cards = resize(byId("groups"), groups.length,
    () => element("div", { className: "card" }, element("h2"), element("dl", { className: "figures" })));
  groups.forEach(([title, table, values], index) => {
    setText(cards[index].firstChild, title);
    showFigures(cards[index].lastChild, table, values);
  });
}

const drawCharts = () => showCharts(state.intervals, Number(byId("span").value));

async function refreshHistory() {
  const { json: history } = await get(`page/history?known=${state.known}`);
  if (state.known && (history.instance !== state.instance || history.known < state.known)) {
    Object.assign(state, { known: 0, intervals: [], snapshot: null, snapshotDue: 0 }); // a restart
    return refreshHistory();
  }
  state.instance = history.instance;
  state.known = history.known;
  state.intervals = [...state.intervals, ...history.intervals.map(decodeInterval)].slice(-KEPT_INTERVALS);
  return history;
}

async function refreshSnapshot() {
  const { json: snapshot, cost } = await get("api/stats?processes");
  const before = state.snapshot;
  if (snapshot.taken_ns === before?.taken_ns) return;
  // The least of several costs, since a busy machine inflates single ones.
  state.costs = [...state.costs.slice(-4), cost];
  state.snapshotDue = before ? performance.now() + Math.min(Math.min(...state.costs) * REST_PER_COST, LONGEST_REST_MS) : 0;
  state.snapshot = snapshot;
  const activities = rootActivities(before, snapshot);
  showRoots(activities);
  showBusiest(activities);
  showTotals();
}

async function refresh() {
  if (!state.figures) {
    state.figures = (await get("page/figures")).json;
    setUpRoots(state.figures.totals);
  }
  const health = await refreshHistory();
  if (performance.now() >= state.snapshotDue) await refreshSnapshot();
  const ended = state.snapshot.roots.filter((root) => root.state !== "active").length;
  showVerdict(health.verdict + (ended ? `, ${plural(ended, "root")} ended` : ""), health.good && !ended ? "good" : "warning");
  showSummary();
  drawCharts();
}

function showConnected(connected) {
  document.body.classList.toggle("stale", !connected);
  byId("disconnected").hidden = connected;
  if (connected) {
    state.lastContact = new Date();
    return;
  }
  showVerdict("disconnected", "bad");
  setText(byId("disconnected"), "The daemon does not answer; see whether it runs with rootcache status. This page keeps trying."
    + (state.lastContact ? ` The figures below are from ${state.lastContact.toLocaleTimeString()}.` : ""));
}

async function tick() {
  try {
    if (!document.hidden) {
      await refresh();
      showConnected(true);
    }
  } catch (error) {
    console.warn(error);
    showConnected(false);
  }
  setTimeout(tick, TICK_MS);
}

function applyChoices() {
  const theme = byId("theme").value;
  document.documentElement.classList.toggle("dark", theme === "dark" || (theme === "auto" && darkSystem.matches));
  drawCharts();
}

// The choices live in the address, so a reload or a bookmark keeps them.
function setUpChoices() {
  const choices = new URLSearchParams(location.hash.slice(1));
  for (const select of [byId("theme"), byId("span")]) {
    if ([...select.options].some(({ value }) => value === choices.get(select.id))) select.value = choices.get(select.id);
    select.onchange = () => {
      choices.set(select.id, select.value);
      history.replaceState(null, "", "#" + choices);
      applyChoices();
    };
  }
  darkSystem.onchange = applyChoices;
  applyChoices();
}

setUpCharts();
setUpChoices();
tick();
