// Polls the daemon and keeps the page's parts up to date.
import { activityBetween, countsMore } from "./activity.js";
import { choice, choose, numberChosen, onChoice } from "./address.js";
import { setUpCharts, showCharts } from "./charts.js";
import { revealDirectories, setUpDirectories, showDirectories } from "./directories.js";
import { tellApart } from "./paths.js";
import { aimedAtRow, selectedRoot, setUpRoots, showRoots } from "./roots.js";
import { showSummary, verdictOf } from "./summary.js";
import { byId, duration, element, name, plural, resize, setText, showFigures } from "./text.js";

const TICK_MS = 1000;
const FIRST_TICK_MS = 300; // a rate takes two snapshots
const PATIENCE_MS = 5000;
const KEPT_MS = 15 * 60 * 1000;
const SMOOTHING_NS = 5.5e9; // five ticks, and some slack
// A full snapshot costs more with every root. Ask so rarely that it takes 1/400 of a CPU.
const REST_PER_COST = 400;
const LONGEST_REST_MS = 30000;

const fresh = () => ({ known: 0, intervals: [], knownPoints: 0, points: [], snapshots: [], snapshotDue: 0, paths: new Map() });
const state = { figures: null, instance: null, bootTime: 0, costs: [], lastContact: null, ...fresh() };
const darkSystem = matchMedia("(prefers-color-scheme: dark)");

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(await response.text());
  return { json: await response.json(), cost: Number(response.headers.get("Server-Timing")?.split("=")[1]) || 0 };
}

function decodeInterval([time, length, ...values]) {
  const groups = Object.entries(state.figures).map(([group, figures]) =>
    [group, Object.fromEntries(figures.map((figure) => [figure.name, values.shift()]))]);
  return { time, length, rates: Object.fromEntries(groups) };
}

function decodePoint([time, ...roots], mostRoots) {
  const entries = roots.map(([handle, operations, bytes, p50, p99]) => [handle, { operations, bytes, p50, p99 }]);
  return { time, roots: new Map(entries), full: roots.length === mostRoots };
}

const recent = (list) => list.filter(({ time }) => list.at(-1).time - time <= KEPT_MS);

function showVerdict(text, style, meaning) {
  setText(byId("meaning"), meaning);
  setText(byId("verdict"), text);
  byId("verdict").className = "pill " + style;
  document.title = `rootcache: ${text}`;
}

function showTotals(snapshot) {
  const { figures } = state;
  const groups = [
    ["All roots", figures.totals, snapshot.totals],
    ["Root cache", figures.cache, snapshot.cache],
    ["Invalidations by cause", figures.invalidation_causes, snapshot.invalidation_causes],
    ["Name cache", figures.names, snapshot.names],
    ...snapshot.mounts.map((mount) =>
      [`${name(mount, "mountpoint")} from ${name(mount, "source")} (${name(mount, "mode")})`, figures.mounts, mount]),
  ].filter(([, table, values]) => table.some((figure) => values[figure.name] !== null));
  const cards = resize(byId("groups"), groups.length,
    () => element("div", { className: "card" }, element("h2"), element("dl", { className: "figures" })));
  groups.forEach(([title, table, values], index) => {
    setText(cards[index].firstChild, title);
    showFigures(cards[index].lastChild, table, values);
  });
}

const pathOf = (handle) => state.paths.get(handle) ?? `root ${handle}`;
const drawCharts = () => showCharts({ ...state, pathOf }, Number(byId("span").value));

async function refreshHistory() {
  const { json: history } = await get(`page/history?known=${state.known}`);
  if (state.known && (history.instance !== state.instance || history.known < state.known)) {
    Object.assign(state, fresh()); // a restart
    return refreshHistory();
  }
  state.instance = history.instance;
  state.bootTime = history.boot_ms;
  state.known = history.known;
  state.intervals = recent([...state.intervals, ...history.intervals.map(decodeInterval)]);
  const { json: trends } = await get(`page/trends?known=${state.knownPoints}`);
  state.knownPoints = trends.known;
  state.points = recent([...state.points, ...trends.points.map((point) => decodePoint(point, trends.most_roots))]);
  return history;
}

async function refreshSnapshot() {
  const { json: snapshot, cost } = await get("api/stats?processes");
  const before = state.snapshots.at(-1);
  if (snapshot.taken_ns === before?.taken_ns) return;
  // The least of several costs, since a busy machine inflates single ones.
  state.costs = [...state.costs.slice(-4), cost];
  const isRecent = (kept) => kept === before || snapshot.taken_ns - kept.taken_ns <= SMOOTHING_NS;
  state.snapshots = [...state.snapshots.filter(isRecent), snapshot];
  // The last but one stays, so that the other roots keep their rates.
  while (state.snapshots.length > 2 && countsMore(state.snapshots[0], snapshot)) state.snapshots.shift();
  const lacksRates = !before || countsMore(before, snapshot);
  state.snapshotDue = lacksRates ? 0 : performance.now() + Math.min(Math.min(...state.costs) * REST_PER_COST, LONGEST_REST_MS);
  state.activity = activityBetween(state.snapshots[0], snapshot);
  for (const { handle, path } of state.activity.roots) state.paths.set(handle, path);
  tellApart(state.activity.roots.map(({ path }) => path));
}

function show(health) {
  const snapshot = state.snapshots.at(-1);
  const { roots, version, backend, counting_since: since, unregistered_matches: unregistered } = snapshot;
  const ended = roots.filter((root) => root.state !== "active").length;
  const covered = roots.filter((root) => root.mounted_over).length;
  const troubles = [
    ended && `${plural(ended, "root")} ended`,
    covered && `${covered} mounted over`,
    unregistered && `${unregistered} matching, but not registered`,
  ].filter(Boolean);
  const { text, meaning } = verdictOf(health.verdict);
  showVerdict([text, ...troubles].join(", "), health.good && !troubles.length ? "good" : "warning", meaning);
  setText(byId("about"), `${version} · ${backend} backend · counting for ${duration(Date.now() / 1000 - since)}`);
  showSummary(snapshot, state.activity);
  showTotals(snapshot);
  drawCharts();
  showRoots(state.activity.roots);
  showDirectories(state.activity.roots);
}

// Cards come, go and wrap above what is aimed at. The page scrolls by as much.
function keepingStill(target, change) {
  const top = target?.getBoundingClientRect().top;
  change();
  if (target) scrollBy(0, target.getBoundingClientRect().top - top);
}

async function refresh() {
  if (!state.figures) {
    state.figures = (await get("page/figures")).json;
    setUpRoots(state.figures.totals);
  }
  const health = await refreshHistory();
  if (performance.now() >= state.snapshotDue) await refreshSnapshot();
  keepingStill(aimedAtRow() ?? document.querySelector("#directories:hover"), () => show(health));
}

function showConnected(connected) {
  document.body.classList.toggle("stale", !connected);
  byId("disconnected").hidden = connected;
  if (connected) {
    state.lastContact = new Date();
    return;
  }
  showVerdict("disconnected", "bad", "");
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
  setTimeout(tick, state.snapshots.length === 1 && !document.body.matches(".stale") ? FIRST_TICK_MS : TICK_MS);
}

function applyChoices() {
  for (const select of [byId("theme"), byId("span")]) {
    const options = [...select.options];
    (options.find(({ value }) => value === choice(select.id)) ?? options.find((option) => option.defaultSelected)).selected = true;
  }
  const theme = byId("theme").value;
  document.documentElement.classList.toggle("dark", theme === "dark" || (theme === "auto" && darkSystem.matches));
  drawCharts();
}

function setUpChoices() {
  for (const select of [byId("theme"), byId("span")]) select.onchange = () => choose({ [select.id]: select.value }, select.id);
  darkSystem.onchange = applyChoices;
  onChoice(applyChoices);
  applyChoices();
}

// Residency has no past, so a time is a question about I/O.
function pickTime(time) {
  choose({ root: numberChosen("root") ?? selectedRoot(), by: choice("by") === "residency" ? null : choice("by"), ...time });
  revealDirectories();
}

setUpCharts(pickTime);
setUpChoices();
setUpDirectories();
tick();
