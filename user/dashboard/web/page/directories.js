// The chosen root's directories: asking for them, and zooming.
import { choice, choose, chosenTime, numberChosen, onChoice } from "./address.js";
import { MEASURES, notesOf, treeOf } from "./outline.js";
import { shortPath } from "./paths.js";
import { byId, element, name, setText } from "./text.js";
import { ranked, tilesOf } from "./treemap.js";

const ASK_AGAIN_MS = 250;
const RENEW_MS = 10000; // a step of the record
const PATIENCE_MS = 30000;
const LISTED = 8;

const card = byId("directories");
const map = byId("map");
const view = { activities: [], query: null, answer: null, isSettled: false, timer: 0, shown: null, width: 0 };

const measureKey = () => (Object.hasOwn(MEASURES, choice("by")) ? choice("by") : "bytes");
const chosenRoot = () => view.activities.find(({ handle }) => handle === numberChosen("root"));
const zoom = (path) => choose({ dir: path || null });

function wantedQuery() {
  const root = numberChosen("root");
  const time = chosenTime();
  if (!root) return null;
  if (measureKey() === "residency") return `root=${root}&resident`;
  return `root=${root}&` + (time ? `since=${time.since}&until=${time.until ?? 0}` : `last=${byId("span").value * 1000}`);
}

// The server never waits for the daemon: it says 202 until it has the answer.
async function ask(query) {
  let wait = ASK_AGAIN_MS;
  try {
    const response = document.hidden ? null : await fetch(`page/directories?${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const text = await response?.text();
    if (query !== view.query) return;
    // Tiles that are replaced under a pressed button lose the click.
    if (response?.status === 200 && !map.matches(":active")) {
      view.answer = JSON.parse(text);
      render();
      if (view.answer.until_ms >= (chosenTime()?.until ?? Infinity)) return; // the past does not change
      wait = RENEW_MS;
    }
  } catch (error) {
    console.warn(error);
    wait = 4 * ASK_AGAIN_MS;
  }
  if (query !== view.query) return;
  clearTimeout(view.timer);
  view.timer = setTimeout(ask, wait, query);
}

const leadingTo = (directory, ...children) => {
  const button = element("button", { type: "button" }, ...children);
  button.dataset.path = directory.path;
  return button;
};

function showTrail(path) {
  const own = path ? path.split("/") : [];
  const top = chosenRoot() ? shortPath(chosenRoot().path) : `root ${numberChosen("root")}`;
  byId("trail").replaceChildren(leadingTo({ path: "" }, top),
    ...own.flatMap((part, index) => ["/", leadingTo({ path: own.slice(0, index + 1).join("/") }, part)]));
}

function showList(id, rows, format) {
  byId(id).hidden = !rows.length;
  byId(id).lastElementChild.replaceChildren(...rows.slice(0, LISTED).map(({ label, value, directory }) => {
    const parts = [element("span", { className: "path" }, label), element("span", {}, format(value))];
    const item = element("li", {}, directory ? leadingTo(directory, ...parts) : element("div", {}, ...parts));
    item.style.setProperty("--share", `${100 * value / rows[0].value}%`);
    return item;
  }));
}

function showPicture(shown, { format }) {
  const programs = [...shown.programs].map(([label, value]) => ({ label, value })).filter(({ value }) => value > 0);
  showList("ranked-directories", ranked(shown).map((directory) => ({ label: `${directory.name}/`, value: directory.value, directory })), format);
  showList("ranked-programs", programs.sort((a, b) => b.value - a.value), format);
  view.width = map.clientWidth;
  map.replaceChildren(...tilesOf(shown, { width: view.width, height: map.clientHeight }, format));
  setText(byId("directories-total"), format(shown.value));
}

// In the form of <input type="datetime-local">.
const localTime = (ms) => (ms ? new Date(ms - new Date(ms).getTimezoneOffset() * 60000).toISOString().slice(0, 19) : "");

function showControls() {
  const time = chosenTime();
  for (const button of byId("measures").children) button.ariaPressed = button.value === measureKey();
  byId("times").hidden = measureKey() === "residency";
  byId("present").hidden = !time;
  for (const key of ["since", "until"]) if (document.activeElement !== byId(key)) byId(key).value = localTime(time?.[key]);
}

function messageFor(answer, shown) {
  if (!answer) return "Asking the daemon…";
  if (answer.is_off) return "To see a root's directories here: rootcache start --show-directories";
  if (answer.refusal) return `No picture of this root: ${name(answer, "refusal")}.`;
  if (answer.until_ms === 0) return "No figures.";
  if (!shown?.value && measureKey() === "misses" && !answer.counts_misses) return "Misses of the page cache were not counted.";
  return shown?.value ? "" : "Nothing here by this measure.";
}

// Drawing removes what had the focus. On the way out of a directory, it goes to that one's tile.
function refocus(holder, paths) {
  const buttons = [...holder.querySelectorAll("button")];
  const same = paths.map((path) => buttons.find(({ dataset }) => dataset.path === path)).find(Boolean);
  (same ?? map.querySelector("button") ?? byId("trail").lastChild).focus({ preventScroll: true });
}

function render() {
  const { answer } = view;
  const measure = MEASURES[measureKey()];
  const path = choice("dir") ?? "";
  const focused = card.contains(document.activeElement) ? document.activeElement : null;
  const holder = focused?.closest("#map, #trail, #ranked-directories");
  const tree = answer && !answer.refusal ? treeOf(answer, measure) : undefined;
  const shown = path.split("/").filter(Boolean).reduce((above, own) => above?.children.get(own), tree);
  const message = messageFor(answer, shown);

  card.hidden = !view.query || !view.isSettled;
  if (answer) card.classList.toggle("off", Boolean(answer.is_off));
  byId("to-directories").hidden = card.hidden || card.matches(".off");
  card.classList.toggle("refused", Boolean(answer?.refusal));
  showControls();
  showTrail(path);
  byId("picture").hidden = Boolean(message);
  byId("directories-message").hidden = !message;
  setText(byId("directories-message"), message);
  setText(byId("directories-notes"), tree ? notesOf(answer) : "");
  if (message) setText(byId("directories-total"), "");
  else showPicture(shown, measure);
  if (holder) refocus(message ? byId("trail") : holder, [focused.dataset.path === path && holder === map ? null : focused.dataset.path, view.shown]);
  view.shown = path;
}

function follow() {
  const query = wantedQuery();
  if (query !== view.query) {
    clearTimeout(view.timer);
    Object.assign(view, { query, answer: view.answer?.is_off ? view.answer : null });
    if (query) view.timer = setTimeout(ask, 0, query);
  }
  render();
}

function onKey(event) {
  const buttons = [...map.querySelectorAll("button")];
  const at = buttons.indexOf(event.target);
  const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
  if (event.altKey || event.ctrlKey || event.metaKey || event.target.matches("input")) return;
  if (event.key === "Escape" || event.key === "Backspace") zoom(view.shown.split("/").slice(0, -1).join("/"));
  else if (step && at >= 0) buttons.at((at + step) % buttons.length).focus();
  else return;
  event.preventDefault();
}

function onTimeTyped() {
  const [since, until] = ["since", "until"].map((key) => new Date(byId(key).value).getTime() || null);
  byId("until").setCustomValidity(until && !(since && since < until) ? "Give an earlier time to begin at." : "");
  if (!byId("until").validity.customError) choose({ since, until }, "typing a time");
}

export const revealDirectories = () => card.scrollIntoView({ block: "nearest" });

// The card waits for the first figures, since all that they put above it would push it away.
export function showDirectories(activities) {
  const known = chosenRoot()?.path;
  const isFirst = !view.isSettled;
  Object.assign(view, { activities, isSettled: true });
  if (isFirst || chosenRoot()?.path !== known) render();
  if (isFirst && view.query) revealDirectories();
}

export function setUpDirectories() {
  byId("measures").append(...Object.entries(MEASURES).map(([value, { label }]) =>
    element("button", { type: "button", value, onclick: () => choose({ by: value }) }, label)));
  card.onclick = (event) => {
    const path = event.target.closest("[data-path]")?.dataset.path;
    if (path !== undefined) zoom(path);
  };
  byId("to-directories").onclick = revealDirectories;
  card.onkeydown = onKey;
  byId("since").onchange = byId("until").onchange = onTimeTyped;
  byId("present").onclick = () => choose({ since: null, until: null });
  new ResizeObserver(() => map.clientWidth && map.clientWidth !== view.width && requestAnimationFrame(render)).observe(map);
  onChoice(follow);
  follow();
}
