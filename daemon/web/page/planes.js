// What a result's planes and rows are called, and where they are. The daemon gives the words.

/**
 * @param {string} plane
 * @param {Frame} frame
 */
export function nameOf(plane, { labels }) {
  return labels[plane].symbol;
}

/**
 * @param {string} plane
 * @param {Frame} frame
 */
export function unitOf(plane, { labels }) {
  return labels[plane].unit;
}

/**
 * For the head of a panel.
 * @param {string} plane
 * @param {Frame} frame
 */
export function headingOf(plane, { labels }) {
  const { title, symbol } = labels[plane];
  return title === plane ? symbol : title[0].toUpperCase() + title.slice(1);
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
 * A profile's height in the mesh's unit, or its row where the result has no heights.
 * @param {Frame} frame
 * @param {number} profile
 */
export function heightOf(frame, profile) {
  const z = frame.image?.z;
  return z ? z[0] + (profile * (z[1] - z[0])) / (frame.profiles - 1) : rowOf(frame, profile);
}
