// The table of roots.
import { showDetail } from "./detail.js";
import { colourOf } from "./panels.js";
import { byId, bytes, count, element, exact, percent, plural, resize, setPath, setText, time } from "./text.js";

const ROWS_AT_A_TIME = 100;
const COLUMNS = [
  { title: "#", key: "handle", format: String, style: "handle muted", rising: true },
  { title: "Path", key: "path", format: String, style: "text path grow", rising: true },
  { title: "Ops/s", key: "operations", format: count, style: "load" },
  { title: "Read/s", key: "read", format: bytes, style: "optional" },
  { title: "Written/s", key: "written", format: bytes, style: "optional" },
  { title: "p50", key: "p50", format: time, style: "optional" },
  { title: "p99", key: "p99", format: time, style: "" },
  { title: "Page cache", key: "pageShare", format: percent, style: "optional" },
  { title: "Dentry cache", key: "dentryShare", format: percent, style: "optional" },
  { title: "Root cache", key: "rootShare", format: percent, style: "optional" },
  { title: "Program", key: "program", format: String, style: "text optional", rising: true },
];

const body = byId("roots").tBodies[0];
const view = {
  figures: [],
  activities: [],
  shown: [],
  column: COLUMNS[2],
  rising: false,
  limit: ROWS_AT_A_TIME,
  chosen: null, // a handle; until there is one, the detail follows the first row
};

function compare(a, b) {
  const [x, y] = [a, b].map((activity) => activity[view.column.key]);
  const rank = (value) => (Number.isFinite(value) ? value : -1);
  const order = typeof x === "string" ? (x > y) - (x < y) : rank(x) - rank(y);
  return (view.rising ? order : -order) || a.handle - b.handle;
}

function showRow(row, activity, selected, peak) {
  COLUMNS.forEach(({ key, format, header }, index) => {
    const cell = row.cells[index];
    cell.hidden = header.hidden;
    if (key === "path") setPath(cell, (activity.trouble ? `[${activity.trouble}] ` : "") + activity.path);
    else setText(cell, format(activity[key]));
  });
  row.style.setProperty("--swatch", colourOf(activity.handle) ? `var(--${colourOf(activity.handle)})` : "transparent");
  row.tabIndex = selected ? 0 : -1;
  row.setAttribute("aria-current", selected);
  row.classList.toggle("bad", Boolean(activity.trouble));
  row.style.setProperty("--load", activity.operations / peak || 0);
}

function showCounts(matching) {
  const all = view.activities.length;
  const ended = view.activities.filter(({ root }) => root.state !== "active").length;
  setText(byId("roots-count"),
    (view.shown.length < all ? `${exact(view.shown.length)} of ` : "") + plural(all, "root") + (ended ? `, ${exact(ended)} ended` : ""));
  setText(byId("roots-empty"), all ? "No root matches the filter." : "No roots yet. Register a tree with: rootcache add DIR");
  byId("roots-empty").hidden = matching > 0;
  byId("roots").hidden = !matching;
  byId("more").hidden = matching <= view.limit;
}

function render() {
  const wanted = byId("filter").value.toLowerCase();
  const matching = view.activities.filter(({ path, labels }) => `${path}\n${labels}`.toLowerCase().includes(wanted)).sort(compare);
  const selected = matching.find(({ handle }) => handle === view.chosen) ?? matching[0];
  const peak = matching.reduce((most, { operations }) => Math.max(most, operations || 0), 0);
  const hadFocus = body.contains(document.activeElement);

  view.shown = matching.slice(0, view.limit);
  if (selected && !view.shown.includes(selected)) view.shown.push(selected);
  resize(body, view.shown.length, () => element("tr", {}, ...COLUMNS.map(({ style }) => element("td", { className: style }))))
    .forEach((row, index) => showRow(row, view.shown[index], view.shown[index] === selected, peak));
  if (hadFocus) body.rows[view.shown.indexOf(selected)]?.focus({ preventScroll: true });
  for (const column of COLUMNS) column.header.ariaSort = column !== view.column ? null : view.rising ? "ascending" : "descending";
  showCounts(matching.length);
  showDetail(selected, view.figures);
}

function choose(index) {
  const clamped = Math.max(0, Math.min(view.shown.length - 1, index));
  view.chosen = view.shown[clamped].handle;
  render();
  body.rows[clamped]?.focus();
}

function onRowKey(event) {
  const step = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, Home: -Infinity, End: Infinity, Enter: 0, " ": 0 }[event.key];
  if (step === undefined) return;
  event.preventDefault();
  choose(event.target.sectionRowIndex + step);
}

function sortBy(column) {
  view.rising = column === view.column ? !view.rising : Boolean(column.rising);
  view.column = column;
  render();
}

export function setUpRoots(figures) {
  view.figures = figures;
  for (const column of COLUMNS) {
    const button = element("button", { type: "button", onclick: () => sortBy(column) }, column.title);
    column.header = element("th", { scope: "col", className: column.style.replace(/path|load|muted|handle/, "") }, button);
    byId("roots").tHead.rows[0].append(column.header);
  }
  body.onclick = (event) => choose(event.target.closest("tr").sectionRowIndex);
  body.onkeydown = onRowKey;
  byId("filter").oninput = render;
  byId("more").onclick = () => {
    view.limit *= 2;
    render();
  };
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === byId("filter")) return;
    event.preventDefault();
    byId("filter").focus();
  });
}

export function showRoots(activities) {
  view.activities = activities;
  // A column that no root counts folds away.
  for (const { header, key } of COLUMNS)
    header.hidden = activities.every((activity) => activity[key === "program" ? "operations" : key] === null);
  render();
}
