// Text from the daemon reaches the page only through textContent or a canvas, never as markup.

import { watch } from "./connection.js";
import { duration, showHealth } from "./health.js";
import { HeatMap, onEvenRadii } from "./heat_map.js";
import { LinePlot } from "./line_plot.js";

const BLUE = "#56b4e9";
const ORANGE = "#e69f00";
const WHITE = "#e4e8ee";
const HISTORY_S = 20;
const HISTORY_ROWS = 200;

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
function find(id, type) {
  const element = document.getElementById(id);
  if (element instanceof type) return element;
  throw new Error(`the page has no ${id}`);
}

/**
 * @param {string} id
 * @param {string} text
 */
function write(id, text) {
  find(id, HTMLElement).textContent = text;
}

const kPlot = new LinePlot(find("k", HTMLCanvasElement), true);
const temperaturePlot = new LinePlot(find("temperature", HTMLCanvasElement), false);
const signalPlot = new LinePlot(find("signal", HTMLCanvasElement), true);
const qPlot = new LinePlot(find("q", HTMLCanvasElement), true);
const image = new HeatMap(find("image", HTMLCanvasElement));
const waterfall = new HeatMap(find("history", HTMLCanvasElement));
const rowPicker = find("row", HTMLInputElement);
const planePicker = find("plane", HTMLSelectElement);

/** @type {Frame | undefined} */
let latest;
/** @type {number | undefined} */
let wantedProfile;
/** @type {{of: string, tick: number, rows: (Float32Array | undefined)[]}} */
let history = { of: "", tick: 0, rows: [] };

/**
 * @param {string} plane
 * @param {{unit: string, emits: boolean}} frame
 */
function titleOf(plane, { unit, emits }) {
  const name = emits && plane === "k" ? "emission coefficient" : plane.replace("temperature", "T").replace("_", " ");
  if (plane.startsWith("temperature")) return `${name} (K)`;
  return ["q", "residual", "soot_fraction"].includes(plane) ? name : `${name} (${emits ? "counts" : 1}/${unit})`;
}

/**
 * @param {string} name
 * @param {Values | undefined} width
 */
function band(name, width) {
  return width && { label: `\u00b1${name}`, width };
}

/**
 * @param {Frame} frame
 * @param {string} plane
 */
function showHistory(frame, plane) {
  const radius = frame.r[frame.r.length - 1];
  const of = [plane, frame.profile, radius, frame.unit].join();
  const tick = Math.floor((performance.now() / 1000) * (HISTORY_ROWS / HISTORY_S));
  if (history.of !== of) history = { of, tick: tick - 1, rows: Array(HISTORY_ROWS).fill(undefined) };
  const row = onEvenRadii(frame.r, frame.planes[plane] ?? []);
  // A slow browser skips a few rows; a longer pause is a real one, and stays blank.
  const passed = Math.min(tick - history.tick, HISTORY_ROWS);
  const fresh = Array.from({ length: passed }, (_, age) => (age === 0 || passed <= 10 ? row : undefined));
  history = { of, tick, rows: [...fresh, ...history.rows].slice(0, HISTORY_ROWS) };
  waterfall.show({
    rows: history.rows,
    radius,
    mirrored: false,
    xTitle: `r (${frame.unit})`,
    yTitle: "seconds ago",
    yRange: { min: 0, max: HISTORY_S },
    valueTitle: titleOf(plane, frame),
    fromZero: plane !== "temperature",
  });
}

/**
 * @param {Frame} frame
 * @param {Float32Array} pixels
 */
function showImage(frame, pixels) {
  if (!frame.image) return;
  const { plane, rows, r } = frame.image;
  const planes = Object.keys(frame.planes);
  if (planes.join() !== [...planePicker.options].map((option) => option.value).join()) {
    planePicker.replaceChildren(...planes.map((name) => new Option(name, name, false, name === plane)));
  }
  const row = frame.first_row + frame.profile * frame.row_step;
  rowPicker.max = String(frame.profiles - 1);
  if (wantedProfile === undefined) rowPicker.value = String(frame.profile);
  write("row-number", String(row));
  image.show({
    rows: Array.from({ length: rows }, (_, y) => onEvenRadii(r, pixels.subarray(y * r.length, (y + 1) * r.length))),
    radius: r[r.length - 1],
    mirrored: true,
    xTitle: `r (${frame.unit})`,
    yTitle: "row",
    yRange: { min: frame.first_row - 0.5, max: frame.first_row + frame.profiles * frame.row_step - 0.5 },
    valueTitle: titleOf(plane, frame),
    fromZero: plane !== "temperature",
    marker: row,
  });
}

/**
 * @param {Frame} frame
 * @param {Float32Array} pixels
 */
function showFrame(frame, pixels) {
  const { planes, truth, rays, unit } = frame;
  const main = planes.k ? "k" : Object.keys(planes)[0];
  const sidePanels = Number(frame.image !== null) + Number(planes.temperature !== undefined);
  find("k-panel", HTMLElement).className = ["widest", "wide", ""][sidePanels];
  find("image-panel", HTMLElement).hidden = frame.image === null;
  find("temperature-panel", HTMLElement).hidden = !planes.temperature;
  const where = frame.image ? `, row ${frame.first_row + frame.profile * frame.row_step}` : "";
  write("k-title", `${main === "k" ? "Absorption coefficient" : main}${where}`);
  write("frame", `frame ${frame.source_frame}, lengths in ${unit}`);
  write("flags", frame.flags && `Flagged: ${frame.flags.replaceAll(",", ", ")}`);

  const errorBar = planes.uncertainty ? band("uncertainty", planes.uncertainty) : band("\u03c3", planes.sigma);
  kPlot.show(frame.r, [
    { label: "true", colour: WHITE, y: truth[main], dashed: true },
    { label: main, colour: BLUE, y: planes[main], band: main === "k" ? errorBar : undefined },
  ], `r (${unit})`, titleOf(main, frame));
  if (planes.temperature) {
    temperaturePlot.show(frame.r, [
      { label: "true", colour: WHITE, y: truth.temperature, dashed: true },
      { label: "T", colour: ORANGE, y: planes.temperature, band: band("uncertainty", planes.temperature_uncertainty) },
    ], `r (${unit})`, "T (K)");
  }
  signalPlot.show(rays.x, [
    { label: "active", colour: BLUE, y: rays.active },
    { label: "passive", colour: ORANGE, y: rays.passive },
  ], `x (${unit})`, "counts");
  qPlot.show(rays.x, [{ label: "q", colour: BLUE, y: rays.q }], `x (${unit})`, "q");
  showHistory(frame, main);
  showImage(frame, pixels);
}

/**
 * @param {"live" | "stale" | "offline"} state
 * @param {string} text
 */
function setState(state, text) {
  document.body.dataset.state = state;
  write("state", text);
}

/** @param {View} view */
function show({ status, frame, pixels }) {
  if (frame) {
    latest = frame;
    showFrame(frame, pixels);
  }
  showHealth(find("health", HTMLElement), status, latest);
  write("problem", status.last_problem && `Last problem: ${status.last_problem}`);
  write("alarm", status.recording.alarm && `Recording alarm: ${status.recording.alarm}`);
  if (status.setting_up) setState("stale", "Setting up for these frames");
  else if (status.flowing) setState("live", "Live");
  else if (status.result_age_s === null) setState("stale", "No results yet");
  else setState("stale", `Stale: no result for ${duration(status.result_age_s)}`);
}

rowPicker.oninput = () => {
  wantedProfile = rowPicker.valueAsNumber;
};
image.plot.canvas.onclick = (/** @type {MouseEvent} */ event) => {
  const row = image.plot.scales.y.getValueForPixel(event.offsetY);
  if (!latest || row === undefined) return;
  rowPicker.value = String(Math.round((row - latest.first_row) / latest.row_step));
  wantedProfile = rowPicker.valueAsNumber;
};

watch(
  () => ({ profile: wantedProfile, plane: planePicker.value }),
  show,
  () => setState("offline", "Disconnected: data is stale, retrying"),
);
