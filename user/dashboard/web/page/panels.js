// What the charts show. A panel turns the visible past into series: { label, colour, data, dashed }.
import { cacheShare, dentryShare, pageShare, sum } from "./activity.js";
import { bytes, count, percent, time } from "./text.js";

const COLOURS = ["green", "blue", "amber", "violet", "red", "grey"];
const BUSIEST_NOW = 2;
const rootColours = new Map(); // by handle, for the roots that have series

export const colourOf = (handle) => rootColours.get(handle);
export const rootKeys = (pathOf) => [...rootColours].map(([handle, colour]) => ({ label: pathOf(handle), colour }));

function busiestIn(points) {
  const loads = new Map();
  for (const { roots } of points)
    for (const [handle, { operations }] of roots) loads.set(handle, (loads.get(handle) ?? 0) + operations);
  return [...loads.keys()].sort((a, b) => loads.get(b) - loads.get(a));
}

// The roots that are busiest now get series, and then those of the visible past. Each keeps its
// colour while it stays among them.
export function chooseRoots(points) {
  const chosen = [...new Set([...busiestIn(points.slice(-1)).slice(0, BUSIEST_NOW), ...busiestIn(points)])].slice(0, COLOURS.length);
  for (const handle of rootColours.keys()) if (!chosen.includes(handle)) rootColours.delete(handle);
  for (const handle of chosen)
    if (!rootColours.has(handle)) rootColours.set(handle, COLOURS.find((colour) => ![...rootColours.values()].includes(colour)));
}

// `idle` is the value of a root that did nothing. One that busier roots crowded out leaves a gap.
const byRoot = (key, idle, dashed = false) => ({ points, pathOf }) => [...rootColours].map(([handle, colour]) => ({
  label: pathOf(handle),
  handle,
  colour,
  dashed,
  data: points.map(({ x, roots, full }) => ({ x, y: roots.has(handle) ? roots.get(handle)[key] : full ? null : idle })),
})).filter(({ data }) => data.some(({ y }) => y > 0));

const machine = (values) => ({ intervals }) => Object.entries(values).map(([label, value], index) =>
  ({ label, colour: COLOURS[index], data: intervals.map(({ x, rates }) => ({ x, y: value(rates) })) }));

const pick = (group, ...keys) => Object.fromEntries(
  keys.map((key) => [key.replace(/^dentry_/, "").replaceAll("_", " "), (rates) => rates[group][key]]));

// A panel with a note has no legend of its own: it shares that of the roots.
export const PANELS = [
  { id: "operations", main: true, title: "Operations per second", note: "by root", format: count, series: byRoot("operations", 0) },
  { id: "bytes", main: true, title: "Bytes per second", note: "read and written, by root", format: bytes, series: byRoot("bytes", 0) },
  { id: "latency", main: true, title: "Latency", note: "p99 by root; p50 is dashed", format: time,
    series: (past) => [...byRoot("p99", null)(past), ...byRoot("p50", null, true)(past)] },
  { id: "hits", main: true, title: "Hit rates", format: percent,
    series: machine({ "page cache": ({ totals }) => pageShare(totals), "dentry cache": ({ totals }) => dentryShare(totals),
      "root cache": ({ cache }) => cacheShare(cache) }) },
  { id: "kinds", title: "Kinds of operation per second", format: count,
    series: machine({ ...pick("totals", "opens", "reads", "writes"),
      changes: ({ totals }) => sum(totals.creates, totals.renames, totals.unlinks) }) },
  { id: "pages", title: "Page cache bytes per second", format: bytes,
    series: machine({ read: ({ totals }) => totals.page_read_bytes, missed: ({ totals }) => totals.page_miss_bytes }) },
  { id: "dentries", title: "Dentry cache lookups per second", format: count,
    series: machine(pick("totals", "dentry_hits", "dentry_misses", "dentry_negative_hits")) },
  { id: "answers", title: "Root cache answers per second", format: count,
    series: machine(pick("cache", "hits", "misses", "stale", "unknown")) },
  { id: "invalidations", title: "Root cache invalidations per second", format: count,
    series: machine(pick("invalidation_causes", "rename", "unjudged", "roots", "mount", "loss", "manual")) },
  { id: "names", title: "Name cache per second", format: count,
    series: machine(pick("names", "hits", "misses", "negative_hits", "enters", "purges")) },
  { id: "projection", title: "Projection bytes per second", format: bytes,
    series: machine({ "from the cache": ({ mounts }) => mounts.cache_read_bytes, "from the source": ({ mounts }) => mounts.source_read_bytes }) },
];
