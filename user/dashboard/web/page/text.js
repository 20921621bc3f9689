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

// Makes `parent` hold `count` children, reusing those it has: focus survives a refresh.
export function resize(parent, count, make) {
  while (parent.children.length > count) parent.lastChild.remove();
  while (parent.children.length < count) parent.append(make());
  return [...parent.children];
}

const NAMED_ESCAPES = { "\n": "\\n", "\t": "\\t", "\r": "\\r", "\\": "\\\\" };
const hex = (bytes) => [...bytes].map((byte) => "\\x" + byte.toString(16).padStart(2, "0")).join("");

const spelled = (text) => text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}\\]/gu,
  (character) => NAMED_ESCAPES[character] ?? hex(new TextEncoder().encode(character)));

// Of one name, with a character for each byte.
function spelledBytes(raw) {
  try {
    return spelled(new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(Uint8Array.from(raw, (byte) => byte.charCodeAt(0))));
  } catch {
    return raw.replace(/[^ -~]|\\/g, (byte) => NAMED_ESCAPES[byte] ?? hex([byte.charCodeAt(0)]));
  }
}

// The member `key` of `object`, with invisible characters and broken UTF-8 spelled out.
export function name(object, key) {
  const exact = object[key + "_b64"];
  return exact ? atob(exact).split("/").map(spelledBytes).join("/") : spelled(object[key] ?? "n/a");
}

export const names = (object, key) => name(object, key).split("/").filter(Boolean);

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

// Fills a <dl>. Each row is [term, text, help].
export function showTerms(list, rows) {
  resize(list, rows.length, () => element("div", {}, element("dt"), element("dd"))).forEach((row, index) => {
    const [term, text, help] = rows[index];
    row.title = help;
    setText(row.firstChild, term);
    setText(row.lastChild, text);
  });
}

// The same with the measured figures of one table.
export function showFigures(list, table, values) {
  showTerms(list, table.filter((figure) => values[figure.name] !== null).map((figure) =>
    [figure.name.replaceAll("_", " "), (figure.bytes ? bytes : exact)(values[figure.name]), figure.help]));
}
