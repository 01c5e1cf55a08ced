/** @typedef {import("chart.js").Chart<"scatter">} Plot */
/** @typedef {{min: number, max: number}} Range */

import { write } from "./dom.js";
import { choices, choose } from "./storage.js";

export const BLUE = "#56b4e9";
export const ORANGE = "#e69f00";
export const RED = "#ff3b30";
export const WHITE = "#e4e8ee";
export const TEXT_COLOUR = "#b8c0cc";

/** @param {number | string} value */
export function short(value) {
  const number = Number(Number(value).toPrecision(4));
  const size = Math.abs(number);
  const text = size !== 0 && (size < 1e-3 || size >= 1e6) ? number.toExponential() : String(number);
  return text.replace(/^-/, "\u2212");
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {import("chart.js").Plugin<"scatter">[]} plugins
 * @returns {Plot}
 */
export function createPlot(canvas, plugins = []) {
  Chart.defaults.color = TEXT_COLOUR;
  Chart.defaults.borderColor = "#2e3540";
  Chart.defaults.font.size = 13;
  const axis = () => ({
    title: { display: true, text: "" },
    ticks: { callback: short, includeBounds: false, maxRotation: 0, maxTicksLimit: 8 },
  });
  return new Chart(canvas, {
    type: "scatter",
    data: { datasets: [] },
    plugins,
    options: {
      animation: false,
      maintainAspectRatio: false,
      events: [],
      scales: { x: axis(), y: axis() },
      plugins: { legend: { display: false }, tooltip: { enabled: false } },
    },
  });
}

/**
 * @param {Plot} plot
 * @param {"x" | "y"} which
 * @param {string} title drawn on a canvas, so it is never taken for markup
 * @param {Range & {reverse?: boolean}} range
 */
export function setAxis(plot, which, title, range) {
  const scale = plot.options.scales?.[which];
  if (scale) Object.assign(scale, range, { title: { display: true, text: title } });
}

/**
 * The index of the nearest of some positions, in any order.
 * @param {number[]} positions
 * @param {number} wanted
 */
export function nearest(positions, wanted) {
  return positions.reduce((best, x, i) => (Math.abs(x - wanted) < Math.abs(positions[best] - wanted) ? i : best), 0);
}

/** Says what lies under the pointer, in the output beside a plot, and again whenever that changes. */
export class Readout {
  /** @type {[number, number] | undefined} */
  #pointer;
  /** @type {(x: number, y: number) => string} */
  #describe = () => "";

  /** @param {Plot} plot */
  constructor(plot) {
    this.plot = plot;
    plot.canvas.onpointermove = plot.canvas.onpointerdown = (event) => {
      this.#pointer = [event.offsetX, event.offsetY];
      this.update();
    };
    plot.canvas.onpointerleave = (event) => {
      if (event.pointerType === "mouse") this.#pointer = undefined;
      this.update();
    };
  }

  update(describe = this.#describe) {
    this.#describe = describe;
    const { chartArea: area, scales, canvas } = this.plot;
    const [x, y] = this.#pointer ?? [NaN, NaN];
    const inside = x >= area.left && x <= area.right && y >= area.top && y <= area.bottom;
    const text = inside ? describe(scales.x.getValueForPixel(x) ?? NaN, scales.y.getValueForPixel(y) ?? NaN) : "";
    write(`${canvas.id}-readout`, text.replaceAll("NaN", "unknown"));
  }
}

/**
 * A range that widens at once but narrows only well after the data has, so that axes hold still.
 * While the scales are fixed, all ranges with one title are the same, and stay so.
 */
export class SteadyRange {
  min = NaN;
  max = NaN;
  #lastFilled = 0;

  /**
   * @param {string} title
   * @param {boolean} fromZero
   */
  constructor(title, fromZero) {
    this.title = title;
    this.fromZero = fromZero;
  }

  /**
   * @param {Iterable<number | null>} values
   * @returns {Range}
   */
  fit(values) {
    if (!choices.fixed) return this.#follow(values);
    const range = choices.scales[this.title] ?? this.#follow(values);
    if (!choices.scales[this.title]) choose({ scales: { ...choices.scales, [this.title]: range } });
    return range;
  }

  /** @param {Iterable<number | null>} values */
  #follow(values) {
    let low = this.fromZero ? 0 : Infinity;
    let high = this.fromZero ? 0 : -Infinity;
    for (const value of values) {
      if (value === null || !Number.isFinite(value)) continue;
      low = Math.min(low, value);
      high = Math.max(high, value);
    }
    if (low <= high) this.#cover(low, high > low ? high : low + 1);
    return Number.isNaN(this.min) ? { min: 0, max: 1 } : { min: this.min, max: this.max };
  }

  /**
   * @param {number} low
   * @param {number} high
   */
  #cover(low, high) {
    const now = performance.now();
    const margin = 0.06 * (high - low);
    if (high - low > 0.6 * (this.max - this.min)) this.#lastFilled = now;
    if (Number.isNaN(this.min) || now - this.#lastFilled > 3000) {
      [this.min, this.max, this.#lastFilled] = [Infinity, -Infinity, now];
    }
    if (low < this.min) this.min = low === 0 ? 0 : low - margin;
    if (high > this.max) this.max = high + margin;
  }
}
