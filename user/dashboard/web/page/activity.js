// What each root, and who in it, did between two snapshots, by the rules of user/stats/activity.c.
import { name } from "./text.js";

const OPERATIONS = ["opens", "reads", "writes", "creates", "renames", "unlinks"];
export const TIMED = ["open", "read", "write", "fsync"];
const FIRST_BUCKET_NS = 256; // each later one ends at twice the one before

// The sum of what is measured; null if nothing is.
export function sum(...values) {
  const known = values.filter((value) => value !== null);
  return known.length ? known.reduce((a, b) => a + b) : null;
}

// These take figures as totals or as rates.
const share = (part, ...rest) => (part === null ? null : part / sum(part, ...rest));
export const operations = (figures) => sum(...OPERATIONS.map((key) => figures[key]));
export const cacheShare = (cache) => share(cache.hits, cache.misses, cache.stale, cache.unknown);
export const dentryShare = (figures) => share(sum(figures.dentry_hits, figures.dentry_negative_hits), figures.dentry_misses);
export const pageShare = ({ page_read_bytes: read, page_miss_bytes: missed }) =>
  (missed === null ? null : Math.max(0, 1 - missed / read));

// `before` is undefined for what has begun since.
export function ratesOf(before, after, seconds) {
  const rate = (key) => {
    if (after[key] === null) return null;
    return before?.[key] === null ? NaN : Math.max(0, after[key] - (before?.[key] ?? 0)) / seconds;
  };
  return Object.fromEntries(Object.keys(after).map((key) => [key, rate(key)]));
}

function quantile(buckets, wanted) {
  let rank = wanted * sum(...buckets);
  for (const [index, calls] of buckets.entries()) {
    const upper = FIRST_BUCKET_NS * 2 ** index;
    const lower = index ? upper / 2 : 0;
    if (calls > 0 && rank <= calls) return lower + (upper - lower - 1) * rank / calls;
    rank -= calls;
  }
  return NaN;
}

// Of several histograms together.
export function quantiles(histograms) {
  if (!histograms.length) return { calls: null, p50: null, p99: null };
  const buckets = histograms.reduce((all, next) => all.map((calls, index) => calls + next[index]));
  return { calls: sum(...buckets), p50: quantile(buckets, 0.5), p99: quantile(buckets, 0.99) };
}

// Calls a second in each bucket, for each timed operation.
function histogramsOf(root, before, seconds) {
  if (!root.latency) return [];
  return TIMED.map((operation) => {
    const now = root.latency[operation].buckets;
    const earlier = before && (before.latency ?? root.latency)[operation].buckets;
    const added = now.map((calls, index) => calls - (earlier?.[index] ?? 0));
    return (added.some((calls) => calls < 0) ? now : added).map((calls) => calls / seconds);
  });
}

// As in user/dashboard/terminal/format.c.
function shortName(group) {
  const labels = group.labels ?? {};
  if (labels.pod) return ["namespace", "pod", "container"].filter((key) => labels[key]).map((key) => name(labels, key)).join("/");
  if (labels.container_id) return `container ${labels.container_id.slice(0, 12)}`;
  return group.name === null ? "(others)" : name(group, "name");
}

function labelsOf({ rule, labels }) {
  const pairs = Object.keys(labels).filter((key) => !key.endsWith("_b64")).map((key) => `${key}=${name(labels, key)}`);
  return (rule ? [`rule=${rule}`, ...pairs] : pairs).join(", ");
}

function groupActivity(group, before, root, seconds) {
  const rate = (key, limit) => {
    if ((group[key] ?? null) === null) return null;
    if (before) return Math.min(Math.max(0, group[key] - before[key]) / seconds, group.name === null ? limit : Infinity);
    return group.idle_ms > (seconds + 1) * 1000 ? 0 : Math.min(group[key] / seconds, limit);
  };
  return {
    name: shortName(group),
    isRest: group.name === null,
    idle: group.idle_ms,
    total: group.operations,
    operations: rate("operations", root.operations),
    read: rate("read_bytes", root.read),
    written: rate("written_bytes", root.written),
    missed: rate("page_miss_bytes", root.missed),
    p99: quantiles(histogramsOf(group, before, seconds)).p99,
  };
}

function busiestGroups(groups = [], earlier = [], root, seconds) {
  const known = new Map(earlier.map((group) => [group.name_b64 ?? group.name, group]));
  return groups.map((group) => groupActivity(group, known.get(group.name_b64 ?? group.name), root, seconds))
    .sort((a, b) => a.isRest - b.isRest || b.operations - a.operations || a.idle - b.idle);
}

function rootActivity(root, before, seconds) {
  const rates = ratesOf(before, root, seconds);
  const histograms = histogramsOf(root, before, seconds);
  const activity = {
    root,
    handle: root.handle,
    path: name(root, "path"),
    labels: labelsOf(root),
    trouble: root.state !== "active" ? root.state : root.mounted_over ? "mounted over" : null,
    operations: operations(rates),
    read: rates.read_bytes,
    written: rates.written_bytes,
    missed: rates.page_miss_bytes,
    histograms,
    ...quantiles(histograms),
    resident: root.resident_bytes ?? null,
    pageShare: pageShare(rates),
    dentryShare: dentryShare(rates),
    rootShare: share(rates.hits, rates.misses),
  };
  for (const key of ["programs", "cgroups"]) activity[key] = busiestGroups(root[key], before?.[key], activity, seconds);
  activity.program = activity.programs[0]?.operations > 0 ? activity.programs[0].name : "";
  return activity;
}

// Whether a root counts something in `after` that it did not in `before`, which then gives no rate.
export function countsMore(before, after) {
  const earlier = new Map(before.roots.map((root) => [root.handle, root]));
  return after.roots.some((root) => ["opens", "lookups", "page_miss_bytes", "latency"].some((key) =>
    root[key] !== null && earlier.get(root.handle)?.[key] === null));
}

// If the two snapshots are one, every rate is NaN.
export function activityBetween(before, after) {
  const earlier = new Map(before.roots.map((root) => [root.handle, root]));
  const seconds = (after.taken_ns - before.taken_ns) / 1e9;
  return {
    roots: after.roots.map((root) => rootActivity(root, earlier.get(root.handle), seconds)),
    totals: ratesOf(before.totals, after.totals, seconds),
    cache: ratesOf(before.cache, after.cache, seconds),
  };
}
