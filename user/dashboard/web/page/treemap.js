// A directory as nested tiles. tile() is that of `hot --html`, from layout.js.
import { element } from "./text.js";

const LABEL_HEIGHT = 20;
const SMALLEST_AREA = 40;
const HUES = [205, 145, 22, 275, 45, 340, 180, 95, 240, 0];

export const ranked = (directory) => [...directory.children.values()].filter(({ value }) => value > 0).sort((a, b) => b.value - a.value);


// The tiles, outer ones first. Each has the path that it leads to; those of the first level are buttons.
export function tilesOf(shown, size, format) {
  const tiles = [];
  // By name, so that colours stay as sizes change.
  const hues = new Map([...shown.children.keys()].sort().map((name, index) => [name, HUES[index % HUES.length]]));
  const draw = (tag, directory, { x, y, width, height }, hue, label) => {
    const drawn = element(tag, { title: `${directory.path}/\n${format(directory.value)}` }, width > 34 && height >= LABEL_HEIGHT ? label : "");
    drawn.style.cssText = `left:${x}px;top:${y}px;width:${width}px;height:${height}px;--hue:${hue}`;
    drawn.dataset.path = directory.path;
    tiles.push(drawn);
    return drawn;
  };
  // What is too small to see shares a tile with the directory's own files.
  const fill = (directory, box, outerHue) => {
    const least = directory.value * SMALLEST_AREA / (box.width * box.height);
    const parts = ranked(directory).filter(({ value }) => value > least);
    const rest = parts.reduce((left, { value }) => left - value, directory.value);
    if (rest > 0) parts.push({ value: rest });
    parts.sort((a, b) => b.value - a.value);
    tile(parts.map(({ value }) => value), box).forEach((area, index) => {
      const part = parts[index];
      if (!part.children) {
        draw("div", directory, area, outerHue ?? HUES[0], `(${parts.length > 1 ? "the rest" : "all of it"}) ${format(rest)}`).className = "rest";
        return;
      }
      const hue = outerHue ?? hues.get(part.name);
      const label = `${part.name}/ ${format(part.value)}`;
      draw(directory === shown ? "button" : "div", part, area, hue, label).ariaLabel = directory === shown ? label : null;
      if (part.children.size && area.width > 44 && area.height > 2 * LABEL_HEIGHT)
        fill(part, { x: area.x + 3, y: area.y + LABEL_HEIGHT, width: area.width - 6, height: area.height - LABEL_HEIGHT - 3 }, hue);
    });
  };
  if (size.width > 0) fill(shown, { x: 0, y: 0, ...size });
  return tiles;
}
