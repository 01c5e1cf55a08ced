// The controls, and what each view from the daemon changes.

import { watch } from "./connection.js";
import { find, reveal, write } from "./dom.js";
import { showGuide } from "./guide.js";
import { duration, showHealth } from "./health.js";
import { History } from "./history.js";
import { mainPlane, rowOf, titleOf } from "./planes.js";
import { showProblems } from "./problems.js";
import { showRaw } from "./raw.js";
import { map, profileAt, showResult } from "./results.js";
import { savePicture, saveProfile } from "./save.js";
import { choices, choose } from "./storage.js";

const rowPicker = find("row", HTMLInputElement);
const planePicker = find("plane", HTMLSelectElement);
const spanPicker = find("span", HTMLSelectElement);
const fixed = find("fixed", HTMLInputElement);
const limits = ["low", "high"].map((id) => find(id, HTMLInputElement));
const history = new History();

/** @type {Frame | undefined} */
let frame;
/** @type {Raw | undefined} */
let raw;
let paused = false;

function mainPicture() {
  if (choices.rawIsMain || !frame) return "raw";
  return frame.image ? "image" : "k";
}

/** The title of the main picture's scale. */
function mainScale() {
  return frame && mainPicture() !== "raw" ? titleOf(frame.image?.plane ?? mainPlane(frame), frame) : "counts";
}

function arrange() {
  for (const panel of document.querySelectorAll("main section")) {
    panel.classList.toggle("main", panel.id === `${mainPicture()}-panel`);
  }
  document.body.classList.toggle("has-result", frame !== undefined);
  reveal("image-panel", Boolean(frame?.image));
  write("enlarge", choices.rawIsMain ? "Shrink" : "Enlarge");
  find("save-profile", HTMLButtonElement).disabled = !frame;
  find("save-picture", HTMLButtonElement).disabled = !frame && !raw;
}

function showControls() {
  write("pause", paused ? "Resume" : "Pause");
  reveal("paused", paused);
  fixed.checked = choices.fixed;
  spanPicker.value = String(choices.historySeconds);
  const range = choices.scales[mainScale()];
  reveal("limits", choices.fixed && range !== undefined);
  if (range && !limits.some((input) => input === document.activeElement)) {
    [range.min, range.max].forEach((limit, i) => (limits[i].value = String(Number(limit.toPrecision(3)))));
  }
  if (!frame?.image) return;
  const planes = Object.keys(frame.planes);
  if (planes.join() !== [...planePicker.options].map((option) => option.value).join()) {
    planePicker.replaceChildren(...planes.map((name) => new Option(name, name, false, name === frame?.image?.plane)));
  }
  rowPicker.max = String(frame.profiles - 1);
  rowPicker.value = String(choices.profile !== undefined && choices.profile < frame.profiles ? choices.profile : frame.profile);
  write("row-number", String(rowOf(frame)));
}

function draw(result = true, camera = true) {
  arrange();
  if (frame && result) showResult(frame, history.over(choices.historySeconds));
  if (raw && camera) showRaw(raw, frame);
  showControls();
}

/**
 * @param {"live" | "stale" | "offline"} state
 * @param {string} text
 */
function setState(state, text) {
  document.body.dataset.state = state;
  write("state", text);
}

/** @type {Raw | undefined} */
let newestRaw;
let resultDrawn = 0;

/** @param {View} view */
function show(view) {
  const { status } = view;
  if (view.frame) history.add(view.frame, mainPlane(view.frame));
  newestRaw = view.raw ?? newestRaw;
  if (!paused) {
    const rawIsNew = raw !== newestRaw;
    [frame, raw] = [view.frame ?? frame, newestRaw];
    const resultIsDue = view.frame !== null || performance.now() > resultDrawn + 1000; // The history moves on.
    if (resultIsDue) resultDrawn = performance.now();
    draw(resultIsDue, rawIsNew);
  }
  showHealth(status, frame);
  showGuide(view, newestRaw, showProblems(view));
  write("alarm", status.recording.alarm && `Recording alarm: ${status.recording.alarm}`);
  document.body.classList.toggle("hears", status.flowing || (status.silent_s ?? Infinity) < 3);
  if (status.setting_up) setState("stale", "Setting up for these frames");
  else if (status.flowing) setState("live", "Live");
  else if (status.result_age_s === null) setState("stale", "No results yet");
  else setState("stale", `Stale: no result for ${duration(status.result_age_s)}`);
}

/**
 * Another row or plane has to come from the daemon, so these end a pause.
 * @param {{profile: number} | {plane: string}} change
 */
function pick(change) {
  choose(change);
  paused = false;
}

/** @param {Partial<import("./storage.js").Choices>} change */
function restyle(change) {
  choose(change);
  draw();
}

rowPicker.oninput = () => pick({ profile: rowPicker.valueAsNumber });
planePicker.onchange = () => pick({ plane: planePicker.value });
map.plot.canvas.onclick = (/** @type {MouseEvent} */ event) => {
  const y = map.plot.scales.y.getValueForPixel(event.offsetY);
  if (frame && y !== undefined && !paused) pick({ profile: profileAt(frame, y) });
};
spanPicker.onchange = () => restyle({ historySeconds: Number(spanPicker.value) });
fixed.onchange = () => restyle({ fixed: fixed.checked, scales: {} });
find("enlarge", HTMLButtonElement).onclick = () => restyle({ rawIsMain: !choices.rawIsMain });
for (const input of limits) {
  input.onchange = () => {
    const [min, max] = limits.map((each) => each.valueAsNumber);
    if (min < max) restyle({ scales: { ...choices.scales, [mainScale()]: { min, max } } });
  };
}
find("pause", HTMLButtonElement).onclick = () => {
  paused = !paused;
  showControls();
};
find("save-profile", HTMLButtonElement).onclick = () => frame && saveProfile(frame);
find("save-picture", HTMLButtonElement).onclick = () => {
  const id = mainPicture();
  if (id === "raw") return savePicture(find(raw?.rows === 1 ? "raw-line" : "raw", HTMLCanvasElement), [], "abeld-raw");
  const caption = ["frame", "peak", "flags"].map((part) => find(part, HTMLElement).textContent ?? "").filter(Boolean);
  savePicture(find(id, HTMLCanvasElement), caption, `abeld-${frame?.source_frame}`);
};

draw();
watch(
  () => ({ profile: choices.profile, plane: choices.plane }),
  show,
  () => setState("offline", "Disconnected: data is stale, retrying"),
);
