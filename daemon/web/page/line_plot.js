import { Readout, SteadyRange, createPlot, nearest, setAxis, short } from "./axes.js";

const MOST_POINTS = 1024;

/**
 * @typedef {object} Curve
 * @property {string} label
 * @property {string} colour
 * @property {Values | undefined} y
 * @property {{label: string, width: Values}} [band] drawn on both sides of y
 * @property {boolean} [dashed]
 * @property {boolean} [dots] in place of a line
 */

export class LinePlot {
  #range = new SteadyRange("", true);
  #readout;

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.plot = createPlot(canvas);
    this.#readout = new Readout(this.plot);
  }

  /**
   * @param {number[]} x
   * @param {Curve[]} curves those without values are left out
   * @param {string} xTitle
   * @param {string} yTitle
   */
  show(x, curves, xTitle, yTitle, fromZero = true) {
    if (yTitle !== this.#range.title) this.#range = new SteadyRange(yTitle, fromZero);
    const order = x.map((_, i) => i).sort((a, b) => x[a] - x[b]);
    const thinned = order.filter((_, at) => at % Math.ceil(x.length / MOST_POINTS) === 0);
    /** @param {(i: number) => number} value */
    const points = (value, which = thinned) => which.map((i) => ({ x: x[i], y: value(i) }));
    /** @type {import("chart.js").ChartDataset<"scatter", {x: number, y: number}[]>[]} */
    const datasets = [];
    for (const { label, colour, y, band, dashed, dots } of curves) {
      if (!y?.length) continue;
      datasets.push({
        label,
        data: points((i) => y[i] ?? NaN, dots ? order.filter((i) => y[i] !== null) : thinned),
        showLine: !dots,
        borderColor: colour,
        borderWidth: dashed ? 1.5 : 2,
        borderDash: dashed ? [6, 5] : [],
        pointRadius: dots || (x.length <= 40 && !dashed) ? 3 : 0,
        pointBackgroundColor: colour,
      });
      if (!band) continue;
      const shade = { showLine: true, borderWidth: 0, pointRadius: 0, backgroundColor: `${colour}55` };
      datasets.push(
        { ...shade, label: "", data: points((i) => (y[i] ?? NaN) - (band.width[i] ?? NaN)) },
        { ...shade, label: band.label, data: points((i) => (y[i] ?? NaN) + (band.width[i] ?? NaN)), fill: "-1" },
      );
    }

    const { plot } = this;
    plot.data.datasets = datasets;
    Object.assign(plot.options.plugins?.legend ?? {}, {
      display: datasets.length > 1,
      align: "end",
      labels: { boxHeight: 2, boxWidth: 16, filter: (/** @type {{text: string}} */ item) => item.text !== "" },
    });
    setAxis(plot, "x", xTitle, { min: Math.min(0, ...x), max: Math.max(0, ...x) });
    setAxis(plot, "y", yTitle, this.#range.fit(datasets.flatMap((set) => set.data.map((point) => point.y))));
    plot.update();
    this.#readout.update((at) => {
      const i = nearest(x, at);
      const values = curves.filter(({ y, dots }) => y?.length && !dots).map(({ label, y, band }) =>
        `${label} ${short(y?.[i] ?? NaN)}${band ? ` \u00b1 ${short((band.width[i] ?? NaN).toPrecision(2))}` : ""}`);
      return `${values.join(", ")} at ${xTitle} ${short(x[i])}`;
    });
  }
}
