// The guided set-up, where the daemon takes commands from the page.

import { find, reveal, write } from "./dom.js";
import { describeExposure } from "./raw.js";
import { recall, remember } from "./storage.js";

const COMMANDS = ["dark", "reference", "cancel", "undo", "record-start", "record-stop"];

let secret = String(recall("sessionStorage", "secret") ?? "");

/** A link's secret is kept for this tab alone, and taken out of the address bar. */
function takeSecret() {
  if (!/^#[0-9a-f]{32}$/.test(location.hash)) return;
  secret = location.hash.slice(1);
  remember("sessionStorage", "secret", secret);
  history.replaceState(null, "", location.pathname + location.search);
  write("reply", "");
}
takeSecret();
addEventListener("hashchange", takeSecret);

/** @param {string} command */
async function send(command) {
  write("reply", "");
  try {
    const response = await fetch(`command/${command}`, { method: "POST", headers: { Authorization: `Bearer ${secret}` } });
    const reply = await response.json();
    if (!reply.ok) write("reply", `Refused: ${reply.error}`);
    else if (command === "cancel" || command === "undo") write("reply", `Done: ${reply.message}`);
  } catch {
    write("reply", "The daemon did not answer.");
  }
}

for (const command of COMMANDS) find(command, HTMLButtonElement).onclick = () => send(command);

/**
 * @param {string} step
 * @param {boolean} done
 * @param {string} text
 */
function mark(step, done, text) {
  find(`${step}-step`, HTMLElement).className = done ? "done" : "";
  write(`${step}-state`, text);
}

/**
 * @param {Status} status
 * @param {"dark" | "reference"} what
 */
function showCapture(status, what) {
  const frames = status[`${what}_frames`];
  const taking = status.capturing === what;
  const state = frames > 0 ? `The mean of ${frames} frames is in use.` : "None yet.";
  mark(what, frames > 0 && !taking, taking ? `Waiting for ${status.left_to_capture} more frames.` : state);
}

/**
 * @param {View} view
 * @param {Raw | undefined} raw
 * @param {string[]} problems those that last
 */
export function showGuide({ status, control }, raw, problems) {
  reveal("guide", control);
  reveal("locked", !secret);
  showCapture(status, "dark");
  showCapture(status, "reference");
  write("capture-problem", status.capture_problem && `Stopped: ${status.capture_problem}`);

  const doubts = [...problems];
  if (raw?.saturated) doubts.unshift(`Pixels: ${describeExposure(raw)}; shorten the exposure and start again`);
  if (!status.flowing && doubts.length === 0) doubts.push("No results yet");
  mark("check", doubts.length === 0, `${doubts.join(". ") || "Results flow, with no flag and no saturation"}.`);

  const { on, file } = status.recording;
  mark("record", on, on ? `Recording into ${file || "a new file"}` : "Off.");
  const busy = status.capturing !== "";
  for (const command of COMMANDS) {
    find(command, HTMLButtonElement).disabled = !secret || (busy && ["dark", "reference", "undo"].includes(command));
  }
  reveal("cancel", busy);
  reveal("undo", !busy && status.dark_frames + status.reference_frames > 0);
  reveal("record-start", !on);
  reveal("record-stop", on);
}
