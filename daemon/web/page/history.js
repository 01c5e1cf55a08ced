import { onEvenRadii } from "./heat_map.js";
import { recall, remember } from "./storage.js";

export const ROWS = 200;
export const COLUMNS = 128;
export const SPANS_S = [20, 120, 600, 3600, 43200];

/** One profile over a span of time, newest first. Each row is the mean of what was seen in its time. */
class Track {
  values = new Float32Array(ROWS * COLUMNS).fill(NaN);
  tick = 0;
  count = 0;

  /** @param {number} seconds */
  constructor(seconds) {
    this.rowMs = (1000 * seconds) / ROWS;
  }

  /** Moves on to the present, and returns by how many rows. */
  advance() {
    const tick = Math.floor(Date.now() / this.rowMs);
    const passed = Math.max(0, Math.min(tick - this.tick, ROWS));
    this.values.copyWithin(passed * COLUMNS, 0).fill(NaN, 0, passed * COLUMNS);
    if (passed > 0) this.count = 0;
    this.tick = tick;
    return passed;
  }

  /** @param {Float32Array} row */
  add(row) {
    const passed = this.advance();
    this.count += 1;
    row.forEach((value, i) => {
      const mean = this.values[i];
      this.values[i] = Number.isNaN(mean) ? value : mean + (value - mean) / this.count;
    });
    // A slow browser skips a few rows; a longer pause is a real one, and stays blank.
    for (let age = 1; age < passed && passed * this.rowMs <= 1000; age += 1) this.values.set(row, age * COLUMNS);
  }
}

/** What this tab has seen of one profile, over each span. It outlasts a reload. */
export class History {
  #of = "";
  #tracks = SPANS_S.map((seconds) => new Track(seconds));

  constructor() {
    const kept = recall("sessionStorage", "history");
    this.#of = kept?.of ?? "";
    this.#tracks.forEach((track, i) => {
      const { tick, count, bytes } = kept?.tracks?.[i] ?? {};
      if (bytes?.length !== track.values.byteLength) return;
      Object.assign(track, { tick, count });
      new Uint8Array(track.values.buffer).set(Uint8Array.from(String(bytes), (letter) => letter.charCodeAt(0)));
    });
    addEventListener("pagehide", () => remember("sessionStorage", "history", {
      of: this.#of,
      tracks: this.#tracks.map(({ tick, count, values }) =>
        ({ tick, count, bytes: Array.from(new Uint8Array(values.buffer), (byte) => String.fromCharCode(byte)).join("") })),
    }));
  }

  /**
   * @param {Frame} frame
   * @param {string} plane
   */
  add(frame, plane) {
    const of = [plane, frame.profile, frame.r.at(-1), frame.unit].join();
    if (of !== this.#of) this.#tracks = SPANS_S.map((seconds) => new Track(seconds));
    this.#of = of;
    const row = onEvenRadii(frame.r, frame.planes[plane] ?? [], COLUMNS);
    for (const track of this.#tracks) track.add(row);
  }

  /** @param {number} seconds one of SPANS_S */
  over(seconds) {
    const track = this.#tracks[Math.max(0, SPANS_S.indexOf(seconds))];
    if (Date.now() - (track.tick + 1) * track.rowMs > 1000) track.advance();
    return track.values.slice();
  }
}
