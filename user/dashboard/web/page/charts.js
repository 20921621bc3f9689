// The charts. Each series picks its value from one interval's rates.
import { hitShare, sum } from "./activity.js";
import { byId, bytes, count, element, percent } from "./text.js";

const POINTS = 150; // a longer span is averaged down to this many
const COLOURS = ["green", "blue", "amber", "violet", "red", "grey"];

const pick = (group, ...keys) => Object.fromEntries(
  keys.map((key) => [key.replace(/^dentry_/, "").replaceAll("_", " "), (rates) => rates[group][key]]));

const PANELS = [
  { place: "main-charts", title: "Hit rate", format: percent, isShare: true,
    series: { "answers from the cache": ({ cache }) => hitShare(cache) } },
  { place: "main-charts", title: "Answers per second", format: count,
    series: pick("cache", "hits", "misses", "stale", "unknown") },
  { place: "main-charts", title: "Operations per second", format: count,
    series: { ...pick("totals", "opens", "reads", "writes"),
      changes: ({ totals }) => sum(totals.creates, totals.renames, totals.unlinks) } },
  { place: "main-charts", title: "Bytes per second", format: bytes,
    series: { read: ({ totals }) => totals.read_bytes, written: ({ totals }) => totals.written_bytes } },
  { place: "more-charts", title: "Invalidations per second", format: count,
    series: pick("invalidation_causes", "rename", "unjudged", "roots", "mount", "loss", "manual") },
  { place: "more-charts", title: "Dentry cache lookups per second", format: count,
    absent: "n/a: lookups need the vfs backend.",
    series: pick("totals", "dentry_hits", "dentry_misses", "dentry_negative_hits") },
  { place: "more-charts", title: "Name cache per second", format: count,
    absent: "n/a: start the name cache with rootcache add --names DIR.",
    series: pick("names", "hits", "misses", "negative_hits", "enters", "purges") },
  { place: "more-charts", title: "Projection bytes per second", format: bytes,
    absent: "Nothing is mounted with rootcache mount.",
    series: { "from the cache": ({ mounts }) => mounts.cache_read_bytes, "from the source": ({ mounts }) => mounts.source_read_bytes } },
];

const themed = (variable) => getComputedStyle(document.documentElement).getPropertyValue("--" + variable).trim();
const ago = (seconds) => (seconds === 0 ? "now" : seconds % 60 ? `${-seconds}s` : `${-seconds / 60}m`);

function chartOptions({ format, isShare }) {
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
        label: (item) => `${item.dataset.label}: ${format(item.parsed.y)}`,
      } },
    },
    scales: {
      x: { type: "linear", max: 0, grid: { display: false, drawBorder: false }, ticks: { ...ticks, callback: ago, align: "inner" } },
      y: {
        min: 0,
        suggestedMax: isShare ? 1 : 4,
        grid: { color: () => themed("line"), drawBorder: false, tickLength: 0 },
        ticks: { ...ticks, padding: 6, maxTicksLimit: 6, callback: (value) => format(value) },
      },
    },
  };
}

export function setUpCharts() {
  for (const panel of PANELS) {
    const labels = Object.keys(panel.series);
    const canvas = element("canvas", { role: "img", ariaLabel: `${panel.title}: ${labels.join(", ")}` });
    const keys = labels.map((label) => element("span", {}, label));
    keys.forEach((key, index) => key.style.setProperty("--swatch", `var(--${COLOURS[index]})`));
    panel.notice = element("p", { className: "empty" });
    byId(panel.place).append(element("div", { className: "card" },
      element("h2", {}, panel.title),
      element("div", { className: "legend" }, ...keys),
      element("div", { className: "plot" }, canvas, panel.notice)));
    panel.chart = new Chart(canvas, {
      type: "line",
      data: { datasets: labels.map((label) => ({ label, data: [], fill: "origin", clip: { left: 0, right: 2, top: 2, bottom: 2 } })) },
      options: chartOptions(panel),
    });
  }
}

function average(intervals) {
  const last = intervals.at(-1);
  const mean = (group, key) => (last.rates[group][key] === null ? null
    : sum(...intervals.map(({ rates }) => rates[group][key])) / intervals.length);
  const rates = Object.entries(last.rates).map(([group, values]) =>
    [group, Object.fromEntries(Object.keys(values).map((key) => [key, mean(group, key)]))]);
  return { time: last.time, rates: Object.fromEntries(rates) };
}

// Buckets are fixed in time, so that the lines slide and keep their shape.
function thin(intervals, seconds) {
  if (seconds <= POINTS) return intervals;
  const buckets = new Map();
  for (const interval of intervals) {
    const key = Math.floor(interval.time / 1000 / (seconds / POINTS));
    buckets.set(key, [...(buckets.get(key) ?? []), interval]);
  }
  return [...buckets.values()].map(average);
}

// Chart.js steps by powers of ten, which are not round in KiB or MiB.
function byteStep(datasets) {
  const peak = Math.max(4, ...datasets.flatMap(({ data }) => data.map(({ y }) => y)));
  return 2 ** Math.ceil(Math.log2(peak / 4));
}

export function showCharts(intervals, seconds) {
  const now = intervals.at(-1)?.time;
  const points = thin(intervals.filter(({ time }) => now - time <= (seconds + 1) * 1000), seconds);
  for (const { chart, series, notice, absent, format } of PANELS) {
    let measured = false;
    Object.values(series).forEach((value, index) => {
      const colour = themed(COLOURS[index]);
      const data = points.map(({ time, rates }) => ({ x: (time - now) / 1000, y: value(rates) }));
      measured ||= data.some(({ y }) => y !== null);
      Object.assign(chart.data.datasets[index], { data, borderColor: colour, backgroundColor: colour + "1c" });
    });
    notice.hidden = measured;
    notice.textContent = points.length ? absent ?? "n/a" : "Waiting for the first figures…";
    chart.canvas.style.visibility = measured ? "" : "hidden";
    chart.options.scales.x.min = -seconds;
    chart.options.scales.x.ticks.stepSize = seconds > 60 ? seconds / 5 : 15;
    if (format === bytes) chart.options.scales.y.ticks.stepSize = byteStep(chart.data.datasets);
    chart.update();
  }
}
