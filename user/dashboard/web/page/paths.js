// Short forms of long paths that still tell them apart.
import { element, resize, setText } from "./text.js";

const LONGEST_WHOLE = 40;
const HEAD = 8;
const TAIL = 20;
const BEFORE_DIFFERENCE = 4;
const AFTER_DIFFERENCE = 8;
const LEAST_CUT = 8;
const MOST_ROUNDS = 8;

let forms = new Map(); // by path

// Pieces that are kept and cut in turn. What is around each of `differences` is kept.
function cut(characters, differences) {
  if (characters.length <= LONGEST_WHOLE) return [characters.join("")];
  const kept = [[0, HEAD], ...differences.map((at) => [at - BEFORE_DIFFERENCE, at + AFTER_DIFFERENCE]), [characters.length - TAIL, Infinity]];
  const ends = [0];
  let reached = 0;
  for (const [from, to] of kept.sort(([a], [b]) => a - b)) {
    if (from - reached >= LEAST_CUT) ends.push(reached, from);
    reached = Math.max(reached, to);
  }
  return ends.map((from, index) => characters.slice(from, ends[index + 1]).join(""));
}

const spelled = (pieces) => pieces.map((piece, index) => (index % 2 ? "…" : piece)).join("");

function firstDifference([first, ...others]) {
  const at = first.characters.findIndex((character, index) => others.some(({ characters }) => characters[index] !== character));
  return at < 0 ? first.characters.length : at;
}

function lookAlikes(entries) {
  const groups = new Map();
  for (const entry of entries) {
    const form = spelled(cut(entry.characters, entry.differences));
    if (!groups.has(form)) groups.set(form, []);
    groups.get(form).push(entry);
  }
  return [...groups.values()].filter((group) => group.length > 1);
}

// Those that would look alike keep the place where they differ, or at last everything.
export function tellApart(paths) {
  const all = new Set(paths);
  if (all.size === forms.size && paths.every((path) => forms.has(path))) return;
  const entries = [...all].map((path) => ({ path, characters: [...path], differences: [] }));
  let groups = lookAlikes(entries);
  for (let round = 0; groups.length && round < MOST_ROUNDS; round++, groups = lookAlikes(entries))
    for (const group of groups) {
      const at = firstDifference(group);
      for (const entry of group) entry.differences.push(at);
    }
  forms = new Map(entries.map(({ path, characters, differences }) => [path, cut(characters, differences)]));
  for (const { path } of groups.flat()) forms.set(path, [path]);
}

const piecesOf = (path) => forms.get(path) ?? cut([...path], []);
export const shortPath = (path) => spelled(piecesOf(path));

// What is cut stays in the text, for copying and for screen readers. The rest wraps if it must.
export function setPath(node, path, prefix = "") {
  const pieces = piecesOf(path);
  resize(node, pieces.length, () => element("span")).forEach((span, index) => setText(span, (index ? "" : prefix) + pieces[index]));
  node.title = path;
}
