// Draws the charts of panels.js. One with nothing to show folds away.
import { sum } from "./activity.js";
import { PANELS, chooseRoots, rootKeys } from "./panels.js";
import { byId, bytes, element, percent, resize, setText, time } from "./text.js";

const SMOOTHING_MS = 10000; // as the daemon smooths the roots' points
const POINTS = 150; // of the machine's figures, whatever the span

const themed = (variable) => getComputedStyle(document.documentElement).getPropertyValue("--" + variable).trim();
const ago = (seconds) => (seconds === 0 ? "now" : seconds % 60 ? `${-seconds}s` : `${-seconds / 60}m`);

const shortened = (text, most) => (text.length > most ? `${text.slice(0, most / 3)}…${text.slice(1 - most * 2 / 3)}` : text);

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
        label: (item) => `${shortened(item.dataset.label, 24)}${item.dataset.dashed ? " p50" : ""}: ${format(item.parsed.y)}`,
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

export function setUpCharts() {
  for (const panel of PANELS) {
    const canvas = element("canvas", { id: `chart-${panel.id}`, role: "img", ariaLabel: panel.title });
    panel.legend = element("div", { className: "legend", textContent: panel.note ?? "" });
    panel.card = element("div", { className: "card", hidden: true },
      element("h2", {}, panel.title),
      panel.legend, element("div", { className: "plot" }, canvas));
    byId(panel.main ? "main-charts" : "more-charts").append(panel.card);
    panel.chart = new Chart(canvas, { type: "line", data: { datasets: [] }, options: chartOptions(panel) });
  }
}

function average(intervals) {
  const mean = (group, key) => {
    const known = intervals.map(({ rates }) => rates[group][key]).filter((value) => value !== null);
    return intervals.at(-1).rates[group][key] === null ? null : sum(...known) / known.length;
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
    setText(key, shortened(series[index].label, 39));
  });
}

function showPanel(panel, past, seconds) {
  // A hit rate of 0 is news; a rate of 0 is not.
  const telling = ({ y }) => y > 0 || (y === 0 && panel.format === percent);
  const series = panel.series(past).filter(({ data }) => data.some(telling));
  panel.card.hidden = !series.length;
  if (!series.length) return;
  if (!panel.note) showLegend(panel.legend, series);
  panel.chart.data.datasets = series.map(({ label, colour, data, dashed }, index) =>
    Object.assign(panel.chart.data.datasets[index] ?? {}, {
      label, data, dashed,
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

// `intervals` are the machine's, and `points` the busiest roots'.
export function showCharts({ intervals, points, pathOf }, seconds) {
  const now = Math.max(intervals.at(-1)?.time ?? 0, points.at(-1)?.time ?? 0);
  const past = {
    intervals: smoothed(intervals, seconds, now),
    points: points.map((point) => ({ ...point, x: (point.time - now) / 1000 })).filter(({ x }) => x >= -seconds - 10),
    pathOf,
  };
  chooseRoots(past.points);
  showLegend(byId("root-legend"), rootKeys(pathOf));
  for (const panel of PANELS) showPanel(panel, past, seconds);
}
