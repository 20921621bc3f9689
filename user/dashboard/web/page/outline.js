// From an answer of page/directories to a tree of directories, each with all that is below it.
import { bytes, count, name, names, time } from "./text.js";

// As in enum hot_figure.
const FIGURES = { opens: 0, read: 3, written: 4, waited: 5, missed: 6, grown: 12 };

export const MEASURES = {
  bytes: { label: "Bytes", of: (row) => row.read + row.written, format: bytes },
  opens: { label: "Opens", of: (row) => row.opens, format: count },
  time: { label: "Time waited", of: (row) => row.waited, format: time },
  misses: { label: "Page cache misses", of: (row) => row.missed, format: bytes },
  growth: { label: "Growth", of: (row) => row.grown, format: (value) => `+${bytes(value)}` },
  residency: { label: "Resident", format: bytes },
};

function addDirectory(parent, own) {
  const path = parent?.path ? `${parent.path}/${own}` : own;
  const directory = { name: own, path, parent, value: 0, children: new Map(), programs: new Map() };
  parent?.children.set(own, directory);
  return directory;
}

function residencyTree({ directories }) {
  const all = [];
  for (const told of directories)
    all.push(Object.assign(addDirectory(all[told.parent], all.length ? name(told, "name") : ""), { value: told.bytes }));
  return all[0];
}

// What has shrunk has no area, so a directory's is that of all that has grown in it.
function sumUp(directory) {
  directory.value = Math.max(directory.value, 0);
  for (const child of directory.children.values()) {
    directory.value += sumUp(child).value;
    for (const [program, value] of child.programs) directory.programs.set(program, (directory.programs.get(program) ?? 0) + value);
  }
  return directory;
}

function recordTree({ rows }, measure) {
  const top = addDirectory(undefined, "");
  for (const row of rows) {
    const value = measure.of(Object.fromEntries(Object.entries(FIGURES).map(([key, index]) => [key, row.of[index]])));
    const directory = names(row, "directory").reduce((above, own) => above.children.get(own) ?? addDirectory(above, own), top);
    const program = name(row, "program") || "(others)";
    directory.value += value;
    directory.programs.set(program, (directory.programs.get(program) ?? 0) + value);
  }
  return sumUp(top);
}

export const treeOf = (answer, measure) => (answer.rows ? recordTree(answer, measure) : residencyTree(answer));

function moment(ms) {
  const date = new Date(ms);
  return date.toDateString() === new Date().toDateString() ? date.toLocaleTimeString() : date.toLocaleString();
}

function gapsOf({ gaps }) {
  const all = gaps.flatMap((since, index) => (index % 2 ? [] : `${moment(since)} to ${moment(gaps[index + 1])}`));
  return all.length > 3 ? [...all.slice(0, 3), `${all.length - 3} more times`].join(", ") : all.join(", ");
}

// What an answer covers, and what it lacks.
export function notesOf(answer) {
  const notes = answer.rows ? [
    answer.until_ms ? `Recorded from ${moment(answer.since_ms)} to ${moment(answer.until_ms)}, ${answer.depth} deep; what is deeper counts for its ancestor.`
      : "Nothing was recorded in that time. The latest step comes within ten seconds.",
    answer.until_ms && answer.gaps.length && `Not recorded: ${gapsOf(answer)}.`,
    answer.stopped && `Recording has stopped: ${name(answer, "stopped")}.`,
    answer.spilled && "Some quiet directories count for their parents.",
    (answer.lost || answer.skipped_hooks) && "Some operations were lost, so the figures may be short.",
    answer.not_seen,
  ] : [
    "In the page cache now. Not seen: files that are deleted, or whose names are not in memory.",
    answer.is_cut_short && "Files came and went faster than the scan could pass them, so some are missing.",
    answer.has_overflowed ? "There are too many directories to tell apart: some count for one above them, whatever their size."
      : answer.is_folded && "The smallest directories count for their parents.",
  ];
  return notes.filter(Boolean).join(" ");
}
