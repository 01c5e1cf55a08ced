import { Readout, SteadyRange, TEXT_COLOUR, createPlot, setAxis, short } from "./axes.js";

// Nine even steps of viridis (by Stéfan van der Walt and Nathaniel Smith, CC0). Equal steps of
// value look equally large in it, and it reads the same in grey and to colour-blind eyes.
const VIRIDIS = [
  [68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
  [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37],
];
const GREY = [[0, 0, 0], [255, 255, 255]];
const SATURATED = [255, 59, 48, 255];
const PADDING = { right: 84, top: 6 };
const LEAST_SIDE = 70;

/**
 * 256 colours, each as the four bytes of a pixel.
 * @param {number[][]} steps
 */
function paletteOf(steps) {
  const colours = Array.from({ length: 256 }, (_, level) => {
    const position = (level / 255) * (steps.length - 1);
    const step = Math.min(Math.floor(position), steps.length - 2);
    const [from, to] = [steps[step], steps[step + 1]];
    return [...from.map((channel, i) => channel + (to[i] - channel) * (position - step)), 255];
  });
  return new Uint32Array(Uint8ClampedArray.from([...colours.flat(), ...SATURATED]).buffer);
}

/**
 * Values on a mesh, which may be uneven, at evenly spaced radii from 0.
 * @param {number[]} r
 * @param {ArrayLike<number | null>} values
 * @param {number} count
 */
export function onEvenRadii(r, values, count) {
  let node = 0;
  return Float32Array.from({ length: count }, (_, column) => {
    const radius = ((column + 0.5) / count) * r[r.length - 1];
    while (node + 2 < r.length && r[node + 1] < radius) node += 1;
    const share = (radius - r[node]) / (r[node + 1] - r[node]);
    return share < 0 ? NaN : (1 - share) * (values[node] ?? NaN) + share * (values[node + 1] ?? NaN);
  });
}

/**
 * @typedef {object} Picture
 * @property {Float32Array} values row by row from the top; NaN is left blank, and infinity is red
 * @property {number} columns
 * @property {[number, number]} x at the left and right edges
 * @property {[number, number]} y at the top and bottom edges
 * @property {boolean} [mirrored] also shown reflected in x = 0
 * @property {boolean} [trueAspect] a unit is as long in x as in y
 * @property {string} xTitle
 * @property {string} yTitle
 * @property {string} valueTitle
 * @property {boolean} fromZero
 * @property {{colour: string, points: number[][], dashed?: boolean}[]} [lines] drawn over it
 * @property {(x: number, y: number) => string} describe
 */

/** An image with axes and a colour bar. */
export class HeatMap {
  #bitmap = document.createElement("canvas");
  #range = new SteadyRange("", true);
  #limits = { min: 0, max: 1 };
  #spare = { width: 0, height: 0 };
  /** @type {Picture | undefined} */
  #picture;
  #steps;
  #palette;
  #readout;

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas, grey = false) {
    this.#steps = grey ? GREY : VIRIDIS;
    this.#palette = paletteOf(this.#steps);
    this.plot = createPlot(canvas, [{ id: "image", afterDraw: () => this.#draw() }]);
    this.plot.options.onResize = () => requestAnimationFrame(() => this.#lay());
    this.#readout = new Readout(this.plot);
  }

  /** @param {Picture} picture */
  show(picture) {
    if (picture.valueTitle !== this.#range.title) this.#range = new SteadyRange(picture.valueTitle, picture.fromZero);
    this.#picture = picture;
    const { values, columns } = picture;
    const { min, max } = (this.#limits = this.#range.fit(values));
    const image = new ImageData(columns, values.length / columns);
    const pixels = new Uint32Array(image.data.buffer);
    for (let i = 0; i < values.length; i += 1) {
      const level = Math.max(0, Math.min(255, Math.round((255 * (values[i] - min)) / (max - min))));
      if (!Number.isNaN(level)) pixels[i] = this.#palette[values[i] === Infinity ? 256 : level];
    }
    [this.#bitmap.width, this.#bitmap.height] = [image.width, image.height];
    this.#bitmap.getContext("2d")?.putImageData(image, 0, 0);
    this.#lay();
    this.#readout.update(picture.describe);
  }

  /** The room that the axes leave is known only once they are laid out, so this may take another try. */
  #lay() {
    const picture = this.#picture;
    if (!picture) return;
    const { plot } = this;
    const x = [picture.mirrored ? -picture.x[1] : picture.x[0], picture.x[1]];
    const spans = [x[1] - x[0], Math.abs(picture.y[1] - picture.y[0])];
    for (let tries = 0, before = ""; tries < 4; tries += 1) {
      const { width, height } = plot.chartArea;
      const room = [width + this.#spare.width, height + this.#spare.height];
      const scale = Math.min(room[0] / spans[0], room[1] / spans[1]);
      const fits = picture.trueAspect && scale > 0;
      const sides = fits ? spans.map((span, i) => Math.min(room[i], Math.max(LEAST_SIDE, span * scale))) : room;
      const [wide, high] = fits ? sides.map((side) => side / scale / 2) : spans.map((span) => span / 2);
      const layout = sides.map(Math.round).join();
      if (layout === before) break;
      before = layout;
      const spare = (this.#spare = { width: room[0] - sides[0], height: room[1] - sides[1] });
      const [left, top] = [spare.width / 2, spare.height / 2];
      plot.options.layout = { padding: { left, right: PADDING.right + left, top: PADDING.top + top, bottom: top } };
      const [across, down] = [(x[0] + x[1]) / 2, (picture.y[0] + picture.y[1]) / 2];
      setAxis(plot, "x", picture.xTitle, { min: across - wide, max: across + wide });
      setAxis(plot, "y", picture.yTitle, { min: down - high, max: down + high, reverse: picture.y[0] < picture.y[1] });
      plot.update();
    }
  }

  #draw() {
    const picture = this.#picture;
    if (!picture) return;
    const { ctx, chartArea: area, scales } = this.plot;
    const [left, right] = picture.x.map((x) => scales.x.getPixelForValue(x));
    const [top, bottom] = picture.y.map((y) => scales.y.getPixelForValue(y));
    ctx.save();
    ctx.beginPath();
    ctx.rect(area.left, area.top, area.width, area.height);
    ctx.clip();
    ctx.imageSmoothingEnabled = right - left < picture.columns;
    for (const side of picture.mirrored ? [1, -1] : [1]) {
      ctx.save();
      ctx.translate(Math.round(left), top);
      ctx.scale(side, 1);
      ctx.drawImage(this.#bitmap, 0, 0, right - left, bottom - top);
      ctx.restore();
    }
    for (const { colour, points, dashed } of picture.lines ?? []) {
      ctx.beginPath();
      for (const [x, y] of points) ctx.lineTo(scales.x.getPixelForValue(x), scales.y.getPixelForValue(y));
      Object.assign(ctx, { strokeStyle: colour, lineWidth: 1.5 }).setLineDash(dashed ? [6, 4] : []);
      ctx.stroke();
    }
    ctx.restore();
    ctx.save();
    this.#drawColourBar(picture.valueTitle);
    ctx.restore();
  }

  /** @param {string} title */
  #drawColourBar(title) {
    const { ctx, chartArea: area } = this.plot;
    const gradient = ctx.createLinearGradient(0, area.bottom, 0, area.top);
    this.#steps.forEach((colour, i) => gradient.addColorStop(i / (this.#steps.length - 1), `rgb(${colour})`));
    ctx.fillStyle = gradient;
    ctx.fillRect(area.right + 8, area.top, 10, area.height);

    const { min, max } = this.#limits;
    const least = (max - min) / Math.min(6, area.height / 22);
    const decade = 10 ** Math.floor(Math.log10(least));
    const step = decade * ([1, 2, 5].find((size) => size * decade >= least) ?? 10);
    Object.assign(ctx, { fillStyle: TEXT_COLOUR, font: "13px sans-serif", textBaseline: "middle", textAlign: "left" });
    for (let tick = Math.ceil(min / step), left = 8; tick * step <= max && left > 0; tick += 1, left -= 1) {
      ctx.fillText(short(tick * step), area.right + 22, area.bottom - (area.height * (tick * step - min)) / (max - min));
    }
    ctx.translate(area.right + 77, area.top + area.height / 2);
    ctx.rotate(-Math.PI / 2);
    ctx.textAlign = "center";
    ctx.fillText(title, 0, 0);
  }
}
