// What each root and process did between two snapshots, by the rules of user/stats/activity.c.
import { name } from "./text.js";

const OPERATIONS = ["opens", "reads", "writes", "creates", "renames", "unlinks"];

// The sum of what is measured; null if nothing is.
export function sum(...values) {
  const known = values.filter((value) => value !== null);
  return known.length ? known.reduce((a, b) => a + b) : null;
}

export const share = (part, ...rest) => (part === null ? null : part / sum(part, ...rest));
export const hitShare = (cache) => share(cache.hits, cache.misses, cache.stale, cache.unknown);

function processActivity(process, before, root, seconds) {
  const activity = { name: name(process, "name"), cgroup: name(process, "cgroup"), pid: process.pid, idle: process.idle_ms };
  for (const key of ["operations", "bytes"]) {
    if (before && before.operations <= process.operations && before.bytes <= process.bytes)
      activity[key] = (process[key] - before[key]) / seconds;
    else if (process.idle_ms > (seconds + 1) * 1000) activity[key] = 0;
    else activity[key] = Math.min(process[key] / seconds, root[key]);
  }
  return activity;
}

function rootActivity(root, before, seconds) {
  const rate = (key) => (root[key] === null ? null : Math.max(0, root[key] - (before?.[key] ?? 0)) / seconds);
  const activity = {
    root,
    handle: root.handle,
    path: name(root, "path"),
    operations: sum(...OPERATIONS.map(rate)),
    opens: rate("opens"),
    read: rate("read_bytes"),
    written: rate("written_bytes"),
    bytes: sum(rate("read_bytes"), rate("written_bytes")),
    hitShare: share(rate("hits"), rate("misses")),
  };
  activity.processes = (root.processes ?? [])
    .map((process) => processActivity(process, before?.processes?.find(({ pid }) => pid === process.pid), activity, seconds))
    .sort((a, b) => b.operations - a.operations || a.idle - b.idle || a.pid - b.pid);
  activity.process = activity.operations > 0 ? activity.processes[0]?.name ?? "" : "";
  return activity;
}

// With no earlier snapshot, every rate is NaN.
export function rootActivities(before, after) {
  const earlier = new Map(before?.roots.map((root) => [root.handle, root]));
  const seconds = before ? (after.taken_ns - before.taken_ns) / 1e9 : NaN;
  return after.roots.map((root) => rootActivity(root, earlier.get(root.handle), seconds));
}
