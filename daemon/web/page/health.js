import { short } from "./axes.js";
import { fill, make } from "./dom.js";

const LOSSES = {
  frames_missing: "Missing from camera",
  malformed: "Malformed",
  shed: "Shed (overload)",
  unfit: "Wrong shape",
  dropout: "Dropouts",
  not_periodic: "Not periodic",
  no_regime: "Unlabelled",
  transition: "In transition",
  no_passive: "No passive frame",
  no_source: "No I\u2080",
  results_dropped: "Not delivered",
  unrecorded: "Not recorded",
};

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172800 ? `${(seconds / 3600).toFixed(1)} h` : `${(seconds / 86400).toFixed(1)} days`;
}

/** @param {number} us */
function latency(us) {
  return us < 1000 ? `${us.toFixed(us < 100 ? 1 : 0)} \u00b5s` : `${(us / 1000).toFixed(1)} ms`;
}

/**
 * @param {Status} status
 * @param {Frame | undefined} frame
 */
export function showHealth(status, frame) {
  const { recent } = status.latency;
  const counts = { ...status.counters, ...status.outcomes };
  const losses = Object.entries(LOSSES).filter(([key]) => counts[key] > 0);
  /** @type {[string, string, boolean?][]} */
  const lines = [
    ["Frames in", `${status.input_rate_hz.toFixed(0)} /s`],
    ["Results out", `${status.result_rate_hz.toFixed(0)} /s`],
    ["Latency, median", recent.count ? latency(recent.p50_us) : "\u2013"],
    ["Latency, 99 %", recent.count ? latency(recent.p99_us) : "\u2013"],
    ["Results", counts.results.toLocaleString("en")],
    ["Camera", status.cameras > 0 ? "connected" : "absent", status.cameras === 0],
    ["Subscribers", String(status.subscribers)],
    ["Recording", status.recording.alarm ? "alarm" : status.recording.on ? "on" : "off", status.recording.alarm !== ""],
    ["Running for", duration(status.uptime_s)],
  ];
  if (frame?.alpha != null) lines.push(["\u03b1", short(frame.alpha.toPrecision(2))]);
  if (frame?.axis != null) lines.push(["Axis", `${frame.axis.toFixed(2)} px`]);
  if (frame?.tilt_deg != null && frame.profiles > 1) lines.push(["Tilt", `${frame.tilt_deg.toFixed(2)}\u00b0`]);
  if (frame?.spots != null) lines.push(["Spots taken off", String(frame.spots)]);
  if (frame?.asymmetry != null) lines.push(["Asymmetry", `${(100 * frame.asymmetry).toFixed(1)} %`]);
  if (losses.length === 0) lines.push(["Losses", "none"]);
  for (const [key, label] of losses) lines.push([label, counts[key].toLocaleString("en"), true]);
  for (const [flag, count] of Object.entries(status.flags)) {
    if (count > 0) lines.push([`Flag ${flag}`, count.toLocaleString("en"), true]);
  }

  fill("health", lines.flatMap(([label, value, warning]) => [make("dt", "", label), make("dd", warning ? "warning" : "", value)]));
}
