import { SteadyRange, TEXT_COLOUR, createPlot, setAxis, short } from "./axes.js";

// Nine even steps of viridis (by Stéfan van der Walt and Nathaniel Smith, CC0). Equal steps of
// value look equally large in it, and it reads the same in grey and to colour-blind eyes.
const VIRIDIS = [
  [68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
  [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37],
];
const COLUMNS = 256;

const PALETTE = Array.from({ length: 256 }, (_, level) => {
  const position = (level / 255) * (VIRIDIS.length - 1);
  const step = Math.min(Math.floor(position), VIRIDIS.length - 2);
  const [from, to] = [VIRIDIS[step], VIRIDIS[step + 1]];
  return [...from.map((channel, i) => channel + (to[i] - channel) * (position - step)), 255];
});

/**
 * Values on a mesh, which may be uneven, at evenly spaced radii from 0.
 * @param {number[]} r
 * @param {ArrayLike<number | null>} values
 */
export function onEvenRadii(r, values) {
  let node = 0;
  return Float32Array.from({ length: COLUMNS }, (_, column) => {
    const radius = ((column + 0.5) / COLUMNS) * r[r.length - 1];
    while (node + 2 < r.length && r[node + 1] < radius) node += 1;
    const share = (radius - r[node]) / (r[node + 1] - r[node]);
    return share < 0 ? NaN : (1 - share) * (values[node] ?? NaN) + share * (values[node + 1] ?? NaN);
  });
}

/**
 * @typedef {object} Picture
 * @property {(Float32Array | undefined)[]} rows from `onEvenRadii`, top first
 * @property {number} radius
 * @property {boolean} mirrored shown on both sides of the axis
 * @property {string} xTitle
 * @property {string} yTitle
 * @property {import("./axes.js").Range} yRange from the top down
 * @property {string} valueTitle
 * @property {boolean} fromZero
 * @property {number} [marker] a y to draw a line at
 */

/** An image with axes and a colour bar. NaN is left blank. */
export class HeatMap {
  #bitmap = document.createElement("canvas");
  #range = new SteadyRange(true);
  #limits = { min: 0, max: 1 };
  /** @type {Picture | undefined} */
  #picture;

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.plot = createPlot(canvas, [{ id: "image", afterDraw: () => this.#draw() }]);
    this.plot.options.layout = { padding: { right: 80, top: 6 } };
  }

  /** @param {Picture} picture */
  show(picture) {
    if (picture.valueTitle !== this.#picture?.valueTitle) this.#range = new SteadyRange(picture.fromZero);
    this.#picture = picture;
    this.#limits = this.#range.fit(picture.rows.flatMap((row) => (row ? [...row] : [])));
    const { min, max } = this.#limits;
    const image = new ImageData(COLUMNS, picture.rows.length);
    picture.rows.forEach((row, y) => row?.forEach((value, x) => {
      if (Number.isFinite(value)) {
        image.data.set(PALETTE[Math.round((255 * (value - min)) / (max - min))], 4 * (y * COLUMNS + x));
      }
    }));
    [this.#bitmap.width, this.#bitmap.height] = [image.width, image.height];
    this.#bitmap.getContext("2d")?.putImageData(image, 0, 0);
    setAxis(this.plot, "x", picture.xTitle, { min: picture.mirrored ? -picture.radius : 0, max: picture.radius });
    setAxis(this.plot, "y", picture.yTitle, { ...picture.yRange, reverse: true });
    this.plot.update();
  }

  #draw() {
    const picture = this.#picture;
    if (!picture) return;
    const { ctx, chartArea: area, scales } = this.plot;
    const axis = scales.x.getPixelForValue(0);
    for (const side of picture.mirrored ? [1, -1] : [1]) {
      ctx.save();
      ctx.translate(Math.round(axis), area.top);
      ctx.scale(side, 1);
      ctx.drawImage(this.#bitmap, 0, 0, area.right - axis, area.height);
      ctx.restore();
    }
    ctx.save();
    if (picture.marker !== undefined) {
      ctx.fillStyle = "#ffffff";
      ctx.fillRect(area.left, scales.y.getPixelForValue(picture.marker) - 0.5, area.width, 1);
    }
    this.#drawColourBar(picture.valueTitle);
    ctx.restore();
  }

  /** @param {string} title */
  #drawColourBar(title) {
    const { ctx, chartArea: area } = this.plot;
    const gradient = ctx.createLinearGradient(0, area.bottom, 0, area.top);
    VIRIDIS.forEach((colour, i) => gradient.addColorStop(i / (VIRIDIS.length - 1), `rgb(${colour})`));
    ctx.fillStyle = gradient;
    ctx.fillRect(area.right + 8, area.top, 10, area.height);

    const { min, max } = this.#limits;
    const decade = 10 ** Math.floor(Math.log10((max - min) / 6));
    const step = decade * ([1, 2, 5].find((size) => size * decade * 6 >= max - min) ?? 10);
    Object.assign(ctx, { fillStyle: TEXT_COLOUR, font: "13px sans-serif", textBaseline: "middle", textAlign: "left" });
    for (let tick = Math.ceil(min / step); tick * step <= max; tick += 1) {
      ctx.fillText(short(tick * step), area.right + 22, area.bottom - (area.height * (tick * step - min)) / (max - min));
    }
    ctx.translate(area.right + 72, area.top + area.height / 2);
    ctx.rotate(-Math.PI / 2);
    ctx.textAlign = "center";
    ctx.fillText(title, 0, 0);
  }
}
