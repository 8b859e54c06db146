// Times and numbers as text, and back.
import { clock } from "../../dashboard/assets/dom.js";

export const COLOURS = ["#0b5cad", "#c2570c", "#1a7f4b", "#8a3fb0", "#b3203c", "#5c6670", "#9a7b00"];
export const KINDS = {
  alarm: ["Alarms", "#d11a35"],
  marker: ["Markers", "#17212b"],
  gap: ["Gaps", "#7c8791"],
  pause: ["Pauses", "#d98a00"],
  blow: ["Blows", "#0b5cad"],
  trial: ["Trials", "#00838f"],
  tone: ["Tones", "#8a3fb0"],
  crackles: ["Crackles", "#c2570c"],
  voice: ["Voices", "#9a7b00"],
  breath: ["Breaths", "#4aa878"],
  label: ["Labels", "#d6479b"],
};

// The decimals that tell two times apart that differ by `step` seconds.
export const decimalsFor = (step) => Math.min(6, Math.max(0, Math.ceil(-Math.log10(step) - 1e-9)));

export function time(seconds, decimals = 0) {
  const [whole, fraction] = Math.max(0, seconds).toFixed(decimals).split(".");
  return clock(Number(whole)) + (fraction ? `.${fraction}` : "");
}

export const exactTime = (seconds) => time(seconds, 6).replace(/\.?0+$/, "");

// Seconds, m:ss or h:mm:ss. NaN if it is none of these.
export function parseTime(text) {
  const plain = text.trim().replace(",", ".").replace(/\s*s$/, "");
  return /^(\d*\.?\d+|\d+(:[0-5]?\d){1,2}(\.\d+)?)$/.test(plain)
    ? plain.split(":").reduce((sum, part) => 60 * sum + Number(part), 0)
    : NaN;
}

export const figure = (value) =>
  value === null || value === undefined ? "–" : String(Number(value.toPrecision(4))).replace(/^-/, "−");
export const duration = (seconds) =>
  seconds < 1 ? `${figure(1000 * seconds)} ms` : seconds < 120 ? `${figure(seconds)} s` : time(seconds);

// Plotly reads its texts as markup.
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export function timeTicks(start, end, most) {
  const least = (end - start) / most;
  const decade = 10 ** Math.floor(Math.log10(least));
  const steps =
    least < 10 ? [1, 2, 5, 10].map((each) => each * decade) : [15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600];
  const step = steps.find((each) => each >= least) ?? 43200 * Math.ceil(least / 43200);
  const tickvals = [];
  for (let count = Math.ceil(start / step); count * step <= end; count++) tickvals.push(count * step);
  return { tickvals, ticktext: tickvals.map((t) => time(t, decimalsFor(step))) };
}
