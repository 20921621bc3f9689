// Dragging over a chart picks a time, which every chart then shows as a band.
import { chosenTime } from "./address.js";

const LEAST_DRAG_PX = 4;

const charts = [];
let rightEdge = 0; // in milliseconds since 1970, by the daemon's clock
let dragged = null;

export const setRightEdge = (time) => (rightEdge = time);

export const band = {
  id: "band",
  afterDatasetsDraw({ ctx, chartArea: { left, right, top, height }, scales }) {
    const time = dragged ?? chosenTime();
    if (!time) return;
    const [from, to] = [time.since, time.until ?? rightEdge].map((moment) =>
      Math.max(left, Math.min(right, scales.x.getPixelForValue((moment - rightEdge) / 1000))));
    ctx.save();
    ctx.fillStyle = "#62a2ff40";
    ctx.fillRect(from, top, to - from, height);
    ctx.restore();
  },
};

function momentAt({ scales, chartArea: { left, right } }, event) {
  return rightEdge + 1000 * scales.x.getValueForPixel(Math.max(left, Math.min(right, event.offsetX)));
}

export function addBrush(chart, picked) {
  const { canvas } = chart;
  let start = null;
  const redraw = () => charts.filter((each) => each.canvas.offsetParent).forEach((each) => each.draw());
  const end = () => {
    start = dragged = null;
    redraw();
  };
  charts.push(chart);
  canvas.onpointerdown = (event) => {
    if (event.button) return;
    start = { x: event.offsetX, moment: momentAt(chart, event) };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!start || (!dragged && Math.abs(event.offsetX - start.x) < LEAST_DRAG_PX)) return;
    const ends = [start.moment, momentAt(chart, event)];
    dragged = { since: Math.floor(Math.min(...ends) / 1000) * 1000, until: Math.floor(Math.max(...ends) / 1000 + 1) * 1000 };
    redraw();
  };
  canvas.onpointerup = () => {
    if (dragged) picked(dragged);
    end();
  };
  canvas.onpointercancel = end;
}
