// What a result's planes and rows are called, and where they are.

/**
 * @param {string} plane
 * @param {Frame} frame
 */
export function nameOf(plane, { emits }) {
  return emits && plane === "k" ? "emission coefficient" : plane.replace("temperature", "T").replace("_", " ");
}

/**
 * @param {string} plane
 * @param {Frame} frame
 */
export function unitOf(plane, { unit, emits }) {
  if (plane.startsWith("temperature")) return "K";
  return ["q", "residual", "soot_fraction"].includes(plane) ? "" : `${emits ? "counts" : 1}/${unit}`;
}

/**
 * @param {string} plane
 * @param {Frame} frame
 */
export function titleOf(plane, frame) {
  const unit = unitOf(plane, frame);
  return nameOf(plane, frame) + (unit && ` (${unit})`);
}

/** @param {Frame} frame */
export function mainPlane(frame) {
  return frame.planes.k ? "k" : Object.keys(frame.planes)[0];
}

/** @param {Frame} frame */
export function rowOf(frame, profile = frame.profile) {
  return frame.first_row + profile * frame.row_step;
}

/**
 * A profile's height in the mesh's unit, or on an uneven mesh its row.
 * @param {Frame} frame
 * @param {number} profile
 */
export function heightOf(frame, profile) {
  const z = frame.image?.z;
  return z ? z[0] + (profile * (z[1] - z[0])) / (frame.profiles - 1) : rowOf(frame, profile);
}
