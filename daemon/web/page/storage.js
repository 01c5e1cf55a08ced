// What outlasts a reload. A browser may refuse to store anything, and the page then just forgets.

/**
 * @param {"localStorage" | "sessionStorage"} where
 * @param {string} key
 */
export function recall(where, key) {
  try {
    return JSON.parse(window[where].getItem(key) ?? "null");
  } catch {
    return null;
  }
}

/**
 * @param {"localStorage" | "sessionStorage"} where
 * @param {string} key
 * @param {unknown} value
 */
export function remember(where, key, value) {
  try {
    window[where].setItem(key, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

/**
 * @typedef {object} Choices
 * @property {string} plane
 * @property {number} [profile]
 * @property {number} historySeconds
 * @property {boolean} rawIsMain
 * @property {boolean} fixed
 * @property {Record<string, import("./axes.js").Range | undefined>} scales the fixed ones, by their titles
 */

/** @type {Choices} */
export const choices = {
  plane: "k",
  historySeconds: 20,
  rawIsMain: false,
  fixed: false,
  scales: {},
  ...recall("localStorage", "choices"),
};

/** @param {Partial<Choices>} change */
export function choose(change) {
  remember("localStorage", "choices", Object.assign(choices, change));
}
