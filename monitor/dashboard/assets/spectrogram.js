// The scrolling spectrogram of the chosen sound. Its colours span 60 dB, down from the loud moments of the last seconds.
import { write } from "./dom.js";
import { floatsOf, isInOpenTab } from "./page.js";

const RANGE_DB = 60;
const STOPS = [
  [255, 255, 255],
  [190, 220, 240],
  [60, 130, 200],
  [20, 40, 110],
  [200, 40, 50],
];
const PALETTE = Uint32Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1);
  const below = Math.floor(place);
  const colour = STOPS[below].map((part, i) => part + (place - below) * (STOPS[below + 1][i] - part));
  return new Uint32Array(Uint8Array.of(...colour, 255).buffer)[0];
});
const colourOf = (decibels) => PALETTE[Math.min(255, Math.max(0, (255 * decibels) / RANGE_DB)) | 0];
// Each column's decibels and their largest, by the column's number.
const columns = new Map();
let latest;
let span;
let now;
let painted;

const canvases = () => [...document.querySelectorAll("canvas.spectrogram")];

export function reset(setup) {
  for (const canvas of canvases()) canvas.width = 0;
  columns.clear();
  span = setup.wave_s;
  latest = painted = null;
}

export function takeWaves({ t, spectrogram }) {
  if (!spectrogram) return;
  const { first, bins, column_s: seconds, skew } = (latest = spectrogram);
  const decibels = floatsOf(spectrogram.decibels);
  if (t !== now || decibels.length) painted = null;
  now = t;
  for (let at = 0; at < decibels.length; at += bins) {
    const column = decibels.subarray(at, at + bins);
    columns.set(first + at / bins, { column, loudest: Math.max(...column) });
  }
  for (const number of columns.keys()) {
    if (number * seconds + skew >= now - span) break;
    columns.delete(number);
  }
}

export function paint() {
  const canvas = canvases().find(isInOpenTab);
  if (!canvas || !latest || painted === canvas) return;
  painted = canvas;
  const { bins, column_s: seconds, skew } = latest;
  const width = Math.round(span / seconds);
  const leftmost = Math.round((now - span - skew) / seconds);
  // A knock on the microphone must not wash out all the rest.
  const levels = Float32Array.from(columns.values(), ({ loudest }) => loudest).sort();
  const floor = levels[Math.floor(0.95 * levels.length)] - RANGE_DB;
  const image = new ImageData(width, bins);
  const pixels = new Uint32Array(image.data.buffer).fill(PALETTE[0]);
  for (const [number, { column }] of columns) {
    const x = number - leftmost;
    // Digital silence stays white.
    if (x < 0 || x >= width || floor < -500) continue;
    for (let bin = 0; bin < bins; bin++) pixels[(bins - 1 - bin) * width + x] = colourOf(column[bin] - floor);
  }
  if (canvas.width !== width || canvas.height !== bins) Object.assign(canvas, { width, height: bins });
  canvas.getContext("2d", { alpha: false }).putImageData(image, 0, 0);
  write(canvas.parentElement.querySelector(".top"), latest.top_hz.toFixed(0));
}
