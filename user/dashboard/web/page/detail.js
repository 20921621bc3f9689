// The selected root: its latency, who is busy in it, and its totals.
import { TIMED, quantiles } from "./activity.js";
import { setPath } from "./paths.js";
import { byId, bytes, count, element, percent, perSecond, resize, setText, showFigures, showTerms, time } from "./text.js";

const MOST_GROUPS = 5;
// A narrow list has no columns for these.
const PRESENT = [
  ["read", "read", perSecond(bytes), "Bytes read"],
  ["written", "written", perSecond(bytes), "Bytes written"],
  ["page cache hit rate", "pageShare", percent, "The share of bytes read that were in memory"],
  ["resident", "resident", bytes, "Bytes of its files in the page cache"],
  ["dentry cache hit rate", "dentryShare", percent, "Lookups of a name that did not go to the file system"],
  ["root cache hit rate", "rootShare", percent, "rootcache's own answers that needed no walk"],
];

// Each row is a name and its figures. A table with no rows folds away.
function showTable(id, rows) {
  const table = byId(id);
  const makeRow = () => element("tr", {}, ...rows[0].map((_, cell) => element("td", { className: cell ? "" : "text path grow" })));
  table.hidden = !rows.length;
  resize(table.tBodies[0], rows.length, makeRow).forEach((row, index) =>
    rows[index].forEach((text, cell) => (cell ? setText : setPath)(row.cells[cell], text)));
}

const groupRows = (groups, more = () => []) => groups.slice(0, MOST_GROUPS).map((group) =>
  [group.name, count(group.operations), bytes(group.read), bytes(group.written), ...more(group)]);

function latencyRows({ root, histograms }) {
  return histograms.map((histogram, index) => [TIMED[index], quantiles([histogram])])
    .filter(([operation]) => root.latency[operation].count)
    .map(([operation, { calls, p50, p99 }]) => [operation, count(calls), time(p50), time(p99), count(root.latency[operation].count)]);
}

export function showDetail(activity, figures) {
  byId("detail").hidden = !activity;
  if (!activity) return;
  setText(byId("detail-path"), activity.path);
  setText(byId("detail-about"), `root ${activity.handle} · ${activity.trouble ?? "active"}`);
  byId("detail-labels").hidden = !activity.labels;
  setText(byId("detail-labels"), activity.labels);
  showTerms(byId("detail-present"), PRESENT.filter(([, key]) => activity[key] !== null)
    .map(([term, key, format, help]) => [term, format(activity[key]), help]));
  showTable("latency", latencyRows(activity));
  showTable("programs", groupRows(activity.programs, (program) => [count(program.total)]));
  showTable("cgroups", groupRows(activity.cgroups, (cgroup) => [bytes(cgroup.missed), time(cgroup.p99)]));
  byId("programs-empty").hidden = activity.programs.length > 0;
  setText(byId("programs-empty"), activity.operations === null
    ? "For operations and who does them: rootcache add --count all DIR" : "No program has been seen here yet.");
  showFigures(byId("detail-figures"), figures, activity.root);
}
