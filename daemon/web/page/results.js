// The panels that show a result.

import { BLUE, ORANGE, WHITE, nearest, short } from "./axes.js";
import { find, reveal, write } from "./dom.js";
import { HeatMap, onEvenRadii } from "./heat_map.js";
import * as history from "./history.js";
import { LinePlot } from "./line_plot.js";
import { headingOf, heightOf, mainPlane, nameOf, rowOf, titleOf, unitOf } from "./planes.js";
import { choices } from "./storage.js";

const MAP_COLUMNS = 256;

const [kPlot, temperaturePlot, signalPlot, qPlot] =
  ["k", "temperature", "signal", "q"].map((id) => new LinePlot(find(id, HTMLCanvasElement)));
const waterfall = new HeatMap(find("history", HTMLCanvasElement));
export const map = new HeatMap(find("image", HTMLCanvasElement));

/**
 * A plane's error bar, if the result has one.
 * @param {string} plane
 * @param {Frame} frame
 */
function bandOf(plane, { labels, planes }) {
  const { error } = labels[plane];
  const width = error && planes[error.plane];
  return width ? { label: `\u00b1${error.label}`, width } : undefined;
}

/**
 * @param {Frame} frame
 * @param {number} r
 * @param {number} profile
 */
function place(frame, r, profile) {
  const height = frame.image?.z ? `z ${short(heightOf(frame, profile))} ${frame.unit}` : `row ${rowOf(frame, profile)}`;
  return `r ${short(r)} ${frame.unit}${frame.image ? `, ${height}` : ""}`;
}

/**
 * The profile at a height on the map.
 * @param {Frame} frame
 * @param {number} y
 */
export function profileAt(frame, y) {
  const profile = (y - heightOf(frame, 0)) / (heightOf(frame, 1) - heightOf(frame, 0));
  return Math.max(0, Math.min(frame.profiles - 1, Math.round(profile)));
}

/** @param {Frame} frame */
function showMap(frame) {
  if (!frame.image) return;
  const { plane, rows, stride, r, z } = frame.image;
  const values = new Float32Array(rows * MAP_COLUMNS);
  for (let y = 0; y < rows; y += 1) {
    values.set(onEvenRadii(r, frame.pixels.subarray(y * r.length, (y + 1) * r.length), MAP_COLUMNS), y * MAP_COLUMNS);
  }
  const radius = r[r.length - 1];
  const marker = heightOf(frame, frame.profile);
  map.show({
    values,
    columns: MAP_COLUMNS,
    x: [0, radius],
    y: [heightOf(frame, -stride / 2), heightOf(frame, (rows - 0.5) * stride)],
    mirrored: true,
    trueAspect: z !== null,
    xTitle: `r (${frame.unit})`,
    yTitle: z ? `z (${frame.unit})` : "row",
    valueTitle: titleOf(plane, frame),
    fromZero: frame.labels[plane].from_zero,
    lines: [{ colour: WHITE, points: [[-radius, marker], [radius, marker]], dashed: true }],
    describe(x, y) {
      const [row, node] = [Math.min(rows - 1, Math.round(profileAt(frame, y) / stride)), nearest(r, Math.abs(x))];
      const value = short(frame.pixels[row * r.length + node]);
      return `${nameOf(plane, frame)} ${value} ${unitOf(plane, frame)} at ${place(frame, r[node], row * stride)}`;
    },
  });
}

/**
 * @param {Frame} frame
 * @param {Float32Array} values
 */
function showHistory(frame, values) {
  const plane = mainPlane(frame);
  const seconds = choices.historySeconds;
  const [word, span] = seconds <= 120 ? ["seconds", seconds] : seconds <= 3600 ? ["minutes", seconds / 60] : ["hours", seconds / 3600];
  const radius = frame.r[frame.r.length - 1];
  waterfall.show({
    values,
    columns: history.COLUMNS,
    x: [0, radius],
    y: [0, span],
    xTitle: `r (${frame.unit})`,
    yTitle: `${word} ago`,
    valueTitle: titleOf(plane, frame),
    fromZero: frame.labels[plane].from_zero,
    describe(x, y) {
      const at = Math.floor((y / span) * history.ROWS) * history.COLUMNS + Math.floor((x / radius) * history.COLUMNS);
      return `${nameOf(plane, frame)} ${short(values[at])} at r ${short(x.toPrecision(3))}, ${short(y.toPrecision(2))} ${word} ago`;
    },
  });
}

/** @param {Frame} frame */
function describePeak(frame) {
  if (frame.flags.split(",").includes("no_flame")) return "No flame"; // The peak would be that of the noise.
  if (!frame.peak) return "";
  const { plane, value, uncertainty, node, profile } = frame.peak;
  const error = uncertainty === null ? "" : ` \u00b1 ${short(uncertainty.toPrecision(2))}`;
  return `Peak ${nameOf(plane, frame)} ${short(value ?? NaN)}${error} ${unitOf(plane, frame)} at ${place(frame, frame.r[node], profile)}`;
}

/**
 * @param {Frame} frame
 * @param {Float32Array} past from a History
 */
export function showResult(frame, past) {
  const { planes, truth, rays, unit } = frame;
  const main = mainPlane(frame);
  reveal("temperature-panel", planes.temperature !== undefined);
  write("k-title", `${headingOf(main, frame)}${frame.image ? `, row ${rowOf(frame)}` : ""}`);
  write("q-title", headingOf("q", frame));
  write("frame", `frame ${frame.source_frame}, lengths in ${unit}`);
  write("flags", frame.flags && `Flagged: ${frame.flags.replaceAll(",", ", ")}`);
  write("peak", describePeak(frame));

  showMap(frame);
  kPlot.show(frame.r, [
    { label: "true", colour: WHITE, y: truth[main], dashed: true },
    { label: main, colour: BLUE, y: planes[main], band: bandOf(main, frame) },
  ], `r (${unit})`, titleOf(main, frame), frame.labels[main].from_zero);
  if (planes.temperature) {
    temperaturePlot.show(frame.r, [
      { label: "true", colour: WHITE, y: truth.temperature, dashed: true },
      { label: nameOf("temperature", frame), colour: ORANGE, y: planes.temperature, band: bandOf("temperature", frame) },
    ], `r (${unit})`, titleOf("temperature", frame), frame.labels.temperature.from_zero);
  }
  signalPlot.show(rays.x, [
    { label: "active", colour: BLUE, y: rays.active },
    { label: "passive", colour: ORANGE, y: rays.passive },
  ], `x (${unit})`, rays.label);
  qPlot.show(rays.x, [{ label: "q", colour: BLUE, y: rays.q }], `x (${unit})`, titleOf("q", frame));
  showHistory(frame, past);
}
