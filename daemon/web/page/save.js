// Files for the user to keep.

import { rowOf, titleOf } from "./planes.js";

/**
 * @param {Blob | null} content
 * @param {string} name
 */
function download(content, name) {
  if (!content) return;
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

/**
 * Every node of every plane, with the frame's flags.
 * @param {Frame} frame
 */
export function saveProfile(frame) {
  const planes = Object.keys(frame.planes);
  /** @param {string} text */
  const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
  const heads = [`r (${frame.unit})`, ...planes.map((plane) => titleOf(plane, frame)), "flags"].map(quoted);
  const rows = frame.r.map((r, i) => [r, ...planes.map((plane) => frame.planes[plane]?.[i] ?? NaN), quoted(frame.flags)]);
  const text = [heads, ...rows].map((cells) => `${cells.join()}\n`).join("");
  const row = frame.image ? `-row-${rowOf(frame)}` : "";
  download(new Blob([text], { type: "text/csv" }), `abeld-${frame.source_frame}${row}.csv`);
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {string[]} caption its lines
 * @param {string} name
 */
export function savePicture(canvas, caption, name) {
  const line = 20 * devicePixelRatio;
  const picture = Object.assign(document.createElement("canvas"), {
    width: canvas.width,
    height: canvas.height + line * (caption.length + 0.5),
  });
  const ctx = picture.getContext("2d");
  if (!ctx) return;
  ctx.fillStyle = "#1b1f26";
  ctx.fillRect(0, 0, picture.width, picture.height);
  ctx.drawImage(canvas, 0, picture.height - canvas.height);
  Object.assign(ctx, { fillStyle: "#e4e8ee", font: `${0.7 * line}px sans-serif` });
  caption.forEach((text, i) => ctx.fillText(text, line / 2, line * (i + 1), picture.width - line));
  picture.toBlob((content) => download(content, `${name}.png`));
}
