// Figures and names as text. null is what cannot be measured; NaN has nothing to divide by.

export const byId = (id) => document.getElementById(id);

// Strings become text nodes. Nothing on this page is ever parsed as markup.
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Leaves equal text alone, so that a selection in it survives a refresh.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const PATH_TAIL = 14;

// In a .path that is too narrow, the text loses its middle: its ends tell paths apart.
export function setPath(node, text) {
  const characters = [...text];
  const tail = characters.splice(characters.length > PATH_TAIL + 4 ? -PATH_TAIL : characters.length);
  const [start, end] = resize(node, 2, () => element("span"));
  setText(start, characters.join(""));
  setText(end, tail.join(""));
  node.style.setProperty("--tail", `${tail.length}ch`);
  node.title = text;
}

// Makes `parent` hold `count` children, reusing those it has: focus survives a refresh.
export function resize(parent, count, make) {
  while (parent.children.length > count) parent.lastChild.remove();
  while (parent.children.length < count) parent.append(make());
  return [...parent.children];
}

const NAMED_ESCAPES = { "\n": "\\n", "\t": "\\t", "\r": "\\r", "\\": "\\\\" };
const hex = (bytes) => [...bytes].map((byte) => "\\x" + byte.toString(16).padStart(2, "0")).join("");

// The member `key` of `object`, with invisible characters and broken UTF-8 spelled out.
export function name(object, key) {
  const exact = object[key + "_b64"];
  if (exact)
    return atob(exact).replace(/[^ -~]|\\/g, (byte) => NAMED_ESCAPES[byte] ?? hex([byte.charCodeAt(0)]));
  return (object[key] ?? "n/a").replace(
    /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}\\]/gu,
    (character) => NAMED_ESCAPES[character] ?? hex(new TextEncoder().encode(character)));
}

const orAbsent = (format) => (value) => (value === null ? "n/a" : Number.isNaN(value) ? "–" : format(value));

const scaled = (base, suffixes) => orAbsent((value) => {
  let step = 0;
  for (; value >= 999.5 && step < suffixes.length - 1; step++) value /= base;
  const digits = (step ? value < 99.95 : value < 0.95) ? 1 : 0;
  return Number((value && Math.max(value, 0.1)).toFixed(digits)) + suffixes[step];
});

export const count = scaled(1000, ["", "k", "M", "G", "T", "P", "E"]);
export const bytes = scaled(1024, [" B", " KiB", " MiB", " GiB", " TiB", " PiB", " EiB"]);
export const time = scaled(1000, [" ns", " µs", " ms", " s"]);
export const exact = orAbsent((value) => value.toLocaleString("en"));
export const percent = orAbsent((share) => (share > 0 && share < 0.001 ? "<0.1%" : Math.floor(share * 1000 + 1e-9) / 10 + "%"));
export const perSecond = (format) => orAbsent((value) => format(value) + "/s");
export const plural = (number, noun) => `${exact(number)} ${noun}${number === 1 ? "" : "s"}`;

export function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (hours >= 24) return `${Math.floor(hours / 24)} d ${hours % 24} h`;
  if (hours) return `${hours} h ${minutes % 60} min`;
  return minutes ? `${minutes} min` : `${Math.max(0, Math.floor(seconds))} s`;
}

// Fills a <dl> with the measured figures of one table.
export function showFigures(list, table, values) {
  const figures = table.filter((figure) => values[figure.name] !== null);
  const rows = resize(list, figures.length, () => element("div", {}, element("dt"), element("dd")));
  figures.forEach((figure, index) => {
    rows[index].title = figure.help;
    setText(rows[index].firstChild, figure.name.replaceAll("_", " "));
    setText(rows[index].lastChild, (figure.bytes ? bytes : exact)(values[figure.name]));
  });
}
