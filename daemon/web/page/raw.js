// The camera's own frame, for aiming, focusing and choosing the exposure.

import { BLUE, ORANGE, RED, TEXT_COLOUR, short } from "./axes.js";
import { find, reveal, write } from "./dom.js";
import { HeatMap } from "./heat_map.js";
import { LinePlot } from "./line_plot.js";

const SATURATED = 65535;

const image = new HeatMap(find("raw", HTMLCanvasElement), true);
const line = new LinePlot(find("raw-line", HTMLCanvasElement));

/**
 * The axis and the window in use, in the frame's columns and rows.
 * @param {Raw} raw
 * @param {Frame | undefined} frame which has the axis, if that is found
 */
function aimLines({ aim, rows, columns }, frame) {
  const [along, across] = aim.horizontal ? [columns, rows] : [rows, columns];
  const [top, bottom] = aim.rows ?? [0, along - 1];
  const [left, right] = aim.columns ?? [0, across - 1];
  const corners = [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]];
  const lines = [{ colour: BLUE, points: corners, dashed: false }];
  const axis = aim.axis ?? frame?.axis;
  const slope = Math.tan(((aim.axis === null ? frame?.tilt_deg ?? 0 : aim.tilt_deg) * Math.PI) / 180);
  if (axis != null) {
    lines.push({ colour: ORANGE, points: [top, bottom].map((y) => [axis + slope * (y - (along - 1) / 2), y]), dashed: true });
  }
  return lines.map((each) => ({ ...each, points: each.points.map(([x, y]) => (aim.horizontal ? [y, x] : [x, y])) }));
}

/**
 * On a logarithmic scale, so that a few pixels near the top show.
 * @param {Raw} raw
 */
function drawHistogram({ histogram, histogram_range: [first, last], saturated }) {
  const canvas = find("histogram", HTMLCanvasElement);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const ctx = canvas.getContext("2d");
  if (!ctx) return;
  ctx.scale(devicePixelRatio, devicePixelRatio);
  const bars = [...histogram, saturated];
  const [base, bar] = [height - 15, (width - 3) / bars.length];
  const scale = base / Math.log1p(Math.max(...bars));
  bars.forEach((count, i) => {
    ctx.fillStyle = i < histogram.length ? TEXT_COLOUR : RED;
    ctx.fillRect(i * bar, base, i < histogram.length ? bar : bar + 3, -scale * Math.log1p(count));
  });
  Object.assign(ctx, { fillStyle: TEXT_COLOUR, font: "12px sans-serif" });
  ctx.fillRect(0, base, width, 1);
  ctx.fillText(short(first), 0, height - 2);
  ctx.textAlign = "right";
  ctx.fillText(`${Number.isInteger(last) ? last : short(last)} counts`, width, height - 2);
}

/** @param {Raw} raw */
export function describeExposure({ saturated, high, top }) {
  if (saturated > 0) return `${saturated.toLocaleString("en")} saturated`;
  return top === null ? `brightest ${short(high)}` : `brightest at ${Math.floor((100 * high) / top)} %`;
}

/**
 * @param {Raw} raw
 * @param {Frame | undefined} frame
 */
export function showRaw(raw, frame) {
  const { rows, columns, stride, low, step } = raw;
  const values = Float32Array.from(raw.levels);
  for (let i = 0; i < values.length; i += 1) values[i] = values[i] === SATURATED ? Infinity : low + step * values[i];
  const across = Math.ceil(columns / stride);
  reveal("raw-image-box", rows > 1);
  reveal("raw-line-box", rows === 1);
  write("raw-note", describeExposure(raw));
  find("raw-note", HTMLElement).className = raw.saturated > 0 ? "bad" : "";
  drawHistogram(raw);
  if (rows === 1) {
    const x = Array.from(values, (_, i) => i * stride);
    const axis = raw.aim.axis ?? frame?.axis;
    line.show(x, [
      { label: "counts", colour: BLUE, y: Array.from(values, (value) => (value === Infinity ? null : value)) },
      { label: "saturated", colour: RED, dots: true, y: raw.saturated ? Array.from(values, (value) => (value === Infinity ? raw.top ?? raw.high : null)) : [] },
      { label: "axis", colour: ORANGE, dots: true, y: axis == null ? [] : x.map((_, i) => (i === Math.max(0, Math.round(axis / stride)) ? 0 : null)) },
    ], "column", "counts");
    return;
  }
  image.show({
    values,
    columns: across,
    x: [-0.5, across * stride - 0.5],
    y: [-0.5, (values.length / across) * stride - 0.5],
    trueAspect: true,
    xTitle: "column",
    yTitle: "row",
    valueTitle: "counts",
    fromZero: false,
    lines: aimLines(raw, frame),
    describe(x, y) {
      const [column, row] = [x, y].map((at) => Math.floor((at + 0.5) / stride));
      const value = column >= 0 && column < across ? values[row * across + column] : undefined;
      if (value === undefined) return "";
      const text = value === Infinity ? "saturated" : `${Number.isInteger(value) ? value : short(value)} counts`;
      return `${text} at row ${row * stride}, column ${column * stride}`;
    },
  });
}
