// The table of roots.
import { choose, numberChosen, onChoice } from "./address.js";
import { showDetail } from "./detail.js";
import { colourOf } from "./panels.js";
import { setPath } from "./paths.js";
import { byId, bytes, count, element, exact, percent, plural, resize, setText, time } from "./text.js";

const ROWS_AT_A_TIME = 100;
const HOLD_AFTER_TOUCH_MS = 10000;
const COLUMNS = [
  { title: "#", key: "handle", format: String, style: "handle muted", rising: true },
  { title: "Path", key: "path", format: String, style: "text path grow", rising: true },
  { title: "Ops/s", key: "operations", format: count, style: "load" },
  { title: "Read/s", key: "read", format: bytes, style: "optional" },
  { title: "Written/s", key: "written", format: bytes, style: "optional" },
  { title: "p50", key: "p50", format: time, style: "optional" },
  { title: "p99", key: "p99", format: time, style: "" },
  { title: "Page cache", key: "pageShare", format: percent, style: "optional" },
  { title: "Resident", key: "resident", format: bytes, style: "optional" },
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
  selected: undefined, // until a root is chosen, the first row
  places: new Map(), // by handle, as last sorted
  touched: -Infinity,
  wasTouched: false, // last, which leaves :hover behind
};

// Rows keep their order for as long as somebody may be aiming at one.
const isAimedAt = () => (!view.wasTouched && body.matches(":hover"))
  || body.matches(":has(:focus-visible)") || performance.now() - view.touched < HOLD_AFTER_TOUCH_MS;

function compare(a, b) {
  const [x, y] = [a, b].map((activity) => activity[view.column.key]);
  const rank = (value) => (Number.isFinite(value) ? value : -1);
  const order = typeof x === "string" ? (x > y) - (x < y) : rank(x) - rank(y);
  return (view.rising ? order : -order) || a.handle - b.handle;
}

function sorted(activities, isHeld) {
  const place = ({ handle }) => (isHeld && view.places.has(handle) ? view.places.get(handle) : Infinity);
  const all = [...activities].sort((a, b) => place(a) - place(b) || compare(a, b));
  view.places = new Map(all.map(({ handle }, index) => [handle, index]));
  return all;
}

function showRow(row, activity, selected, peak) {
  COLUMNS.forEach(({ key, format, header }, index) => {
    const cell = row.cells[index];
    cell.hidden = header.hidden;
    if (key === "path") setPath(cell, activity.path, activity.trouble ? `[${activity.trouble}] ` : "");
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

function render(isHeld = isAimedAt()) {
  const wanted = byId("filter").value.trim().toLowerCase();
  const matching = sorted(view.activities, isHeld).filter(({ path, labels }) => `${path}\n${labels}`.toLowerCase().includes(wanted));
  const chosen = numberChosen("root");
  const selected = matching.find(({ handle }) => handle === chosen) ?? matching[0];
  const peak = matching.reduce((most, { operations }) => Math.max(most, operations || 0), 0);
  const hadFocus = body.contains(document.activeElement);

  view.selected = selected;
  byId("roots-held").hidden = !isHeld;
  view.shown = matching.slice(0, view.limit);
  if (selected && !view.shown.includes(selected)) view.shown.push(selected);
  resize(body, view.shown.length, () => element("tr", {}, ...COLUMNS.map(({ style }) => element("td", { className: style }))))
    .forEach((row, index) => showRow(row, view.shown[index], view.shown[index] === selected, peak));
  if (hadFocus) body.rows[view.shown.indexOf(selected)]?.focus({ preventScroll: true });
  for (const column of COLUMNS) column.header.ariaSort = column !== view.column ? null : view.rising ? "ascending" : "descending";
  showCounts(matching.length);
  showDetail(selected, view.figures);
}

const selectedRow = () => body.rows[view.shown.indexOf(view.selected)];

function chooseRow(index, gesture) {
  const { handle } = view.shown[Math.max(0, Math.min(view.shown.length - 1, index))];
  if (handle !== numberChosen("root")) choose({ root: handle, dir: null }, gesture);
  selectedRow().focus({ preventScroll: true });
}

function goToRow(index, gesture) {
  chooseRow(index, gesture);
  selectedRow().scrollIntoView({ block: "nearest" });
}

// Only the list scrolls, since Back also returns from a zoom in the picture below it.
function followAddress() {
  const before = view.selected?.handle;
  render();
  if (!view.selected || view.selected.handle === before || body.matches(":hover")) return;
  revealSelected();
}

function revealSelected() {
  const scroller = body.closest(".scroller");
  const [row, frame] = [selectedRow(), scroller].map((node) => node.getBoundingClientRect());
  const top = frame.top + byId("roots").tHead.offsetHeight;
  scroller.scrollTop += Math.min(row.top - top, 0) || Math.max(row.bottom - frame.bottom, 0);
}

function onFilterKey(event) {
  if (!["Enter", "ArrowDown"].includes(event.key) || event.isComposing || !view.shown.length) return;
  event.preventDefault();
  goToRow(0);
}

function onRowKey(event) {
  const step = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, Home: -Infinity, End: Infinity, Enter: 0, " ": 0 }[event.key];
  if (step === undefined || event.altKey) return;
  event.preventDefault();
  goToRow(event.target.sectionRowIndex + step, "moving in the list");
}

function sortBy(column) {
  view.rising = column === view.column ? !view.rising : Boolean(column.rising);
  view.column = column;
  render(false);
}

export function setUpRoots(figures) {
  view.figures = figures;
  for (const column of COLUMNS) {
    const button = element("button", { type: "button", onclick: () => sortBy(column) }, column.title);
    column.header = element("th", { scope: "col", className: column.style.replace(/path|load|muted|handle/, "") }, button);
    byId("roots").tHead.rows[0].append(column.header);
  }
  body.onclick = (event) => chooseRow(event.target.closest("tr").sectionRowIndex);
  body.onpointerover = body.onpointerdown = ({ pointerType }) => {
    view.wasTouched = pointerType === "touch";
    if (view.wasTouched) view.touched = performance.now();
  };
  body.onkeydown = onRowKey;
  byId("filter").oninput = () => render();
  byId("filter").onkeydown = onFilterKey;
  onChoice(followAddress);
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

export const selectedRoot = () => view.selected?.handle ?? null;

export const aimedAtRow = () => (isAimedAt() ? body.querySelector("tr:hover") ?? body : null);

// Or paths would wrap anew with every change in a figure's length.
function neverNarrowFigures() {
  const headers = COLUMNS.filter(({ format }) => format !== String).map(({ header }) => header);
  headers.map((header) => header.getBoundingClientRect().width).forEach((width, index) => (headers[index].style.minWidth = `${width}px`));
}

export function showRoots(activities) {
  const isFirst = !view.activities.length;
  view.activities = activities;
  // A column that no root counts folds away.
  for (const { header, key } of COLUMNS)
    header.hidden = activities.every((activity) => activity[key === "program" ? "operations" : key] === null);
  render();
  neverNarrowFigures();
  if (isFirst && view.selected) revealSelected();
}
