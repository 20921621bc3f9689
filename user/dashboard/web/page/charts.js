// Draws the charts of panels.js. One with nothing to show folds away.
import { sum } from "./activity.js";
import { addBrush, band, setRightEdge } from "./brush.js";
import { PANELS, chooseRoots, rootKeys } from "./panels.js";
import { shortPath } from "./paths.js";
import { byId, bytes, element, percent, resize, setText, time } from "./text.js";

const SMOOTHING_MS = 10000; // as the daemon smooths the roots' points
const LEAST_BASIS_MS = 400; // over less, a burst would pass for a rate
const POINTS = 150; // of the machine's figures, whatever the span

const themed = (variable) => getComputedStyle(document.documentElement).getPropertyValue("--" + variable).trim();
const ago = (seconds) => (seconds === 0 ? "now" : seconds % 60 ? `${-seconds}s` : `${-seconds / 60}m`);

// A tooltip has little room, so a root's number tells it from the others.
const tipName = ({ label, handle }) => (handle ? `#${handle} ${[...label].length > 20 ? "…" : ""}${[...label].slice(-20).join("")}` : label);

function valueScale(format, ticks) {
  if (format !== time) return { min: 0, suggestedMax: format === percent ? 1 : 4, ticks: { ...ticks, maxTicksLimit: 6 } };
  const keepDecades = (scale) => (scale.ticks = scale.ticks.filter(({ value }) => Number.isInteger(Math.log10(value))));
  return { type: "logarithmic", afterBuildTicks: keepDecades, ticks };
}

function chartOptions({ format }) {
  const ticks = { color: () => themed("muted"), font: { size: 11 }, maxRotation: 0 };
  return {
    animation: false,
    maintainAspectRatio: false,
    parsing: false,
    interaction: { mode: "index", intersect: false },
    elements: { point: { radius: 0 }, line: { borderWidth: 1.6, borderJoinStyle: "round" } },
    plugins: {
      legend: { display: false },
      tooltip: { callbacks: {
        title: ([item]) => `${Math.round(-item.parsed.x)} s ago`,
        label: (item) => `${tipName(item.dataset)}${item.dataset.dashed ? " p50" : ""}: ${format(item.parsed.y)}`,
      } },
    },
    scales: {
      x: { type: "linear", max: 0, grid: { display: false, drawBorder: false }, ticks: { ...ticks, callback: ago, align: "inner" } },
      y: {
        ...valueScale(format, { ...ticks, padding: 6, callback: (value) => format(value) }),
        grid: { color: () => themed("line"), drawBorder: false, tickLength: 0 },
      },
    },
  };
}

export function setUpCharts(timePicked) {
  for (const panel of PANELS) {
    const canvas = element("canvas", { id: `chart-${panel.id}`, role: "img", ariaLabel: panel.title });
    panel.legend = element("div", { className: "legend", textContent: panel.note ?? "" });
    panel.card = element("div", { className: "card", hidden: true },
      element("h2", {}, panel.title),
      panel.legend, element("div", { className: "plot" }, canvas));
    byId(panel.main ? "main-charts" : "more-charts").append(panel.card);
    panel.chart = new Chart(canvas, { type: "line", data: { datasets: [] }, options: chartOptions(panel), plugins: [band] });
    addBrush(panel.chart, timePicked);
  }
}

const lengthOf = (intervals) => sum(0, ...intervals.map(({ length }) => length));

// Each interval weighs as much as it is long.
function average(intervals) {
  const mean = (group, key) => {
    const known = intervals.filter(({ rates }) => rates[group][key] !== null);
    if (known.at(-1) !== intervals.at(-1) || lengthOf(known) < LEAST_BASIS_MS) return null;
    return sum(...known.map(({ rates, length }) => rates[group][key] * length)) / lengthOf(known);
  };
  return Object.fromEntries(Object.entries(intervals.at(-1).rates).map(([group, values]) =>
    [group, Object.fromEntries(Object.keys(values).map((key) => [key, mean(group, key)]))]));
}

// The last interval of each step stands for it. Steps are fixed in time, so that lines keep their shape.
function smoothed(intervals, seconds, now) {
  const step = (index) => Math.floor(intervals[index]?.time / 1000 / (seconds / POINTS));
  return intervals.filter(({ time: end }, index) => now - end <= (seconds + 10) * 1000 && step(index) !== step(index + 1))
    .map((interval) => {
      interval.smooth ??= average(intervals.filter(({ time: end }) => end <= interval.time && interval.time - end < SMOOTHING_MS));
      return { x: (interval.time - now) / 1000, rates: interval.smooth };
    });
}

function fitScale({ chart, format }, series, seconds) {
  const { x, y } = chart.options.scales;
  const values = series.flatMap(({ data }) => data.map((point) => point.y)).filter((value) => value > 0);
  x.min = -seconds;
  x.ticks.stepSize = seconds > 60 ? seconds / 5 : 15;
  // Chart.js steps by powers of ten, which are not round in KiB or MiB.
  if (format === bytes) y.ticks.stepSize = 2 ** Math.ceil(Math.log2(Math.max(4, ...values) / 4));
  if (format === time) {
    y.min = 10 ** Math.floor(Math.log10(Math.min(...values)));
    y.max = 10 ** Math.floor(Math.log10(Math.max(...values)) + 1);
  }
}

function showLegend(legend, series) {
  resize(legend, series.length, () => element("span")).forEach((key, index) => {
    key.style.setProperty("--swatch", `var(--${series[index].colour})`);
    key.title = series[index].label;
    setText(key, shortPath(series[index].label));
  });
}

function showPanel(panel, past, seconds) {
  // A hit rate of 0 is news; a rate of 0 is not.
  const telling = ({ y }) => y > 0 || (y === 0 && panel.format === percent);
  const series = panel.series(past).filter(({ data }) => data.some(telling));
  panel.card.hidden = !series.length;
  if (!series.length) return;
  if (!panel.note) showLegend(panel.legend, series);
  panel.chart.data.datasets = series.map(({ label, handle, colour, data, dashed }, index) =>
    Object.assign(panel.chart.data.datasets[index] ?? {}, {
      label, handle, data, dashed,
      borderColor: themed(colour),
      backgroundColor: themed(colour) + "14",
      borderDash: dashed ? [3, 3] : [],
      borderWidth: dashed ? 1 : 1.6,
      fill: [time, percent].includes(panel.format) ? false : "origin",
      clip: { left: 0, right: 2, top: 2, bottom: 2 },
    }));
  fitScale(panel, series, seconds);
  panel.chart.update();
}

// The daemon's points lag, by minutes with thousands of roots. One that has the wrong root in front
// is followed by the page's own latest figures.
function withPresent(points, { activity, snapshots }) {
  const busy = (activity?.roots ?? []).filter(({ operations }) => operations > 0).sort((a, b) => b.operations - a.operations);
  const last = points.at(-1);
  const load = (handle) => last.roots.get(handle)?.operations ?? 0;
  if (!busy.length || (last && load(busy[0].handle) > 0 && [...last.roots.keys()].every((handle) => load(handle) <= load(busy[0].handle)))) return points;
  const entries = busy.map(({ handle, operations, read, written, p50, p99 }) => [handle, { operations, bytes: read + written, p50: p50 || null, p99: p99 || null }]);
  return [...points, { time: Math.max(snapshots.at(-1).taken_ns / 1e6, last?.time ?? 0), roots: new Map(entries) }];
}

// `intervals` are the machine's, and `points` the busiest roots'. Their times count from `bootTime`.
export function showCharts({ intervals, points: known, bootTime, pathOf, ...present }, seconds) {
  const points = withPresent(known, present);
  const now = Math.max(intervals.at(-1)?.time ?? 0, points.at(-1)?.time ?? 0);
  const past = {
    intervals: smoothed(intervals, seconds, now),
    points: points.map((point) => ({ ...point, x: (point.time - now) / 1000 })).filter(({ x }) => x >= -seconds - 10),
    pathOf,
  };
  setRightEdge(bootTime + now);
  chooseRoots(past.points);
  showLegend(byId("root-legend"), rootKeys(pathOf));
  for (const panel of PANELS) showPanel(panel, past, seconds);
}
