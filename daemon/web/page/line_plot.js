import { SteadyRange, createPlot, setAxis } from "./axes.js";

/**
 * @typedef {object} Curve
 * @property {string} label
 * @property {string} colour
 * @property {Values | undefined} y
 * @property {{label: string, width: Values}} [band] drawn on both sides of y
 * @property {boolean} [dashed]
 */

export class LinePlot {
  /**
   * @param {HTMLCanvasElement} canvas
   * @param {boolean} fromZero
   */
  constructor(canvas, fromZero) {
    this.plot = createPlot(canvas);
    this.range = new SteadyRange(fromZero);
  }

  /**
   * @param {number[]} x
   * @param {Curve[]} curves those without values are left out
   * @param {string} xTitle
   * @param {string} yTitle
   */
  show(x, curves, xTitle, yTitle) {
    const order = x.map((_, i) => i).sort((a, b) => x[a] - x[b]);
    /** @param {(i: number) => number} value */
    const points = (value) => order.map((i) => ({ x: x[i], y: value(i) }));
    /** @type {import("chart.js").ChartDataset<"scatter", {x: number, y: number}[]>[]} */
    const datasets = [];
    for (const { label, colour, y, band, dashed } of curves) {
      if (!y?.length) continue;
      datasets.push({
        label,
        data: points((i) => y[i] ?? NaN),
        showLine: true,
        borderColor: colour,
        borderWidth: dashed ? 1.5 : 2,
        borderDash: dashed ? [6, 5] : [],
        pointRadius: x.length <= 40 && !dashed ? 3 : 0,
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
      labels: { boxHeight: 2, boxWidth: 24, filter: (/** @type {{text: string}} */ item) => item.text !== "" },
    });
    setAxis(plot, "x", xTitle, { min: Math.min(0, ...x), max: Math.max(0, ...x) });
    setAxis(plot, "y", yTitle, this.range.fit(datasets.flatMap((set) => set.data.map((point) => point.y))));
    plot.update();
  }
}
