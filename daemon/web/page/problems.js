// What is wrong, in plain words. Where the daemon gives a cause and a remedy, those follow.

import { fill, make } from "./dom.js";
import { duration } from "./health.js";

/** @type {Record<string, string | undefined>} */
const HEADINGS = {
  stale_passive: "The flame's own light was measured too long ago",
  bad_rays: "Some pixels cannot be used",
  opaque: "No light gets through part of the flame",
  edge: "The edge of the picture is not clear",
  no_root: "The noise is as large as the signal",
  asymmetric: "The flame's two sides differ",
  axis_held: "The axis cannot be found",
  unfit_calibration: "The calibration does not fit these frames",
  misfit: "k does not explain what was measured",
  axis_uncertain: "The axis is in doubt",
  off_axis: "The axis misses the flame",
  clipped: "The camera is overexposed",
  drift: "The source has changed since the reference",
  negative: "There is more light than in the reference",
  too_deep: "The flame is too thick for its temperature",
  implausible: "The temperature cannot be right",
  unsteady: "The flame moves faster than the chopper",
  no_flame: "There is no flame",
  no_source: "There is no reference yet",
  no_passive: "No frame with the source off has come",
  no_regime: "Frames do not say whether the source is on",
  unfit: "Frames do not suit the settings",
  dropout: "Frames arrive with zeros in them",
  not_periodic: "The flame is not periodic",
  malformed: "Messages cannot be read",
  shed: "The daemon cannot keep up",
  results_dropped: "Results are not delivered",
  socket: "A socket is down",
  passive: "A passive frame was faulty",
  dark: "Dark frames are not used",
  reference: "Reference frames are not used",
  silence: "No frames arrive",
  frames_missing: "Frames are lost before they arrive",
  calibration: "The calibration may be spoilt",
  recording: "The recording is incomplete",
};

/** @type {Map<string, {why: string, at: number}>} */
const seen = new Map();
/** @type {number | undefined} */
let missingBefore;

/**
 * The problems that the daemon has no entry for, as far as they last now.
 * @param {Status} status
 */
function ownProblems(status) {
  const missing = status.counters.frames_missing;
  const grew = missing > (missingBefore ?? missing);
  missingBefore = missing;
  return Object.entries({
    silence: !status.flowing && (status.silent_s ?? status.uptime_s) > 3
      && `start the camera, or abeld grab, on ${status.endpoints.input}`,
    frames_missing: grew && "their numbers skip; look at the camera's log and the network, or lower the rate",
    calibration: status.calibration_warning,
    recording: status.recording.alarm,
  });
}

/**
 * Returns the headings of those that last.
 * @param {View} view
 */
export function showProblems({ status, problems }) {
  const now = performance.now() / 1000;
  const counts = { ...status.counters, ...status.outcomes, ...status.flags };
  for (const [name, why] of ownProblems(status)) {
    if (why) seen.set(name, { why, at: now });
  }
  for (const { name, why, age_s } of problems) {
    if (counts[name] === 0) seen.delete(name); // The counters were reset.
    else seen.set(name, { why, at: now - age_s });
  }

  const flagged = status.flowing ? status.last_flags.split(",") : [];
  const quiet = Math.max(2, status.input_rate_hz > 0 ? 4 / status.input_rate_hz : 0);
  // What keeps frames from giving results is over only once there is a result again.
  const blocks = (/** @type {string} */ name, /** @type {number} */ age) =>
    ["no_source", "no_passive", "no_regime", "unfit", "not_periodic"].includes(name) && (status.result_age_s ?? Infinity) > age;
  const all = [...seen].map(([name, { why, at }]) => {
    const age = now - at;
    return { name, why, heading: HEADINGS[name] ?? name, age, ended: age > quiet && !flagged.includes(name) && !blocks(name, age) };
  });
  const lasting = all.filter(({ ended }) => !ended);
  fill("problems", [
    ...lasting.map(({ name, heading, why }) => make("li", "lasting", make("b", "", heading), ` ${why} `, make("code", "", name))),
    ...(lasting.length > 0 ? [] : [make("li", "", "None now.")]),
    ...all.filter(({ ended }) => ended).sort((a, b) => a.age - b.age).map(({ heading, why, age }) =>
      Object.assign(make("li", "ended", `Ended ${duration(age)} ago: ${heading}`), { title: why })),
  ]);
  return lasting.map(({ heading }) => heading);
}
