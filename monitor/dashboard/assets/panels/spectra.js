// h(q), f(α) and the log-log fit of the chosen channel.
import { steadyRange } from "../axes.js";
import { plot } from "../charts.js";
import { find, number, write } from "../dom.js";
import { chosenChannel, run } from "../run.js";

export const REDRAW_MS = 1000;
const FIT_STYLES = [
  ["#cfa9ff", "diamond"],
  ["#58d6ff", "circle"],
  ["#62e59b", "square"],
];
const H_FOLLOWS = {
  sound: "H falls as pitch rises",
  rr: "H is memory in the beats",
  eeg: "H rises with slow waves",
};
let picture, baseline, shownAt;

export const reset = () => (picture = null);

export function show(results) {
  const channel = chosenChannel();
  write("#plot-h .from", channel.name);
  find("#spectra").classList.toggle("stale", channel.stale);
  const changed =
    results.spectra.length > 0 || channel.t !== shownAt || results.baseline?.h.length !== baseline?.h.length;
  [picture, baseline, shownAt] = [results.spectra.at(-1) ?? picture, results.baseline, channel.t];
  return changed;
}

function writeCaptions({ name, values }) {
  const { kind } = run.setup.subject.streams
    .flatMap(({ channels }) => channels)
    .find((channel) => channel.name === name);
  const isBent = values.bend_ms != null;
  write("#plot-h .note", H_FOLLOWS[kind] ?? "H rises with smoothness");
  write("#plot-f .note", `Gaussian Δα ${number(values.gaussian_width, 2)} · excess ${number(values.excess_width, 2)}`);
  write("#plot-fit .from", isBent ? `bend ${number(values.bend_ms, 1)} ms` : `R² ${number(values.r2, 2)}`);
  write(
    "#plot-fit .note",
    isBent
      ? `slope ${number(values.short_hurst, 2)}, then ${number(values.long_hurst, 2)}`
      : `DFA exponent ${number(values.dfa_exponent, 2)}`,
  );
}

export function draw() {
  writeCaptions(chosenChannel());
  const before = baseline?.h.length ? baseline : { h: [], alpha: [], f: [] };
  const { q = [], h = [], alpha = [], f = [], scales_s: scales = [], fit_q: orders = [] } = picture ?? {};
  const curves = (x, y, oldX, oldY) => [
    ...(oldY.length ? [{ x: oldX, y: oldY, name: "baseline", colour: "#9cadbd", dash: "dash" }] : []),
    { x, y, radius: 2.5 },
  ];
  plot("plot-h", curves(q, h, q, before.h), {
    x: { title: "q" },
    y: { range: steadyRange("h", h.concat(before.h), 0.5) },
  });
  plot("plot-f", curves(alpha, f, before.alpha, before.f), {
    x: { title: "α", range: steadyRange("alpha", alpha.concat(before.alpha), 0.6) },
    y: { range: steadyRange("f", f.concat(before.f), 1) },
  });
  const milliseconds = scales.map((scale) => 1000 * scale);
  const fits = orders.flatMap((order, i) => {
    const [colour, symbol] = FIT_STYLES[i];
    return [
      { x: milliseconds, y: picture.fitted[i], colour, width: 1.5, endLabel: `q ${number(order, 0)}` },
      { x: milliseconds, y: picture.fluctuation[i], colour, width: 0, radius: 3, symbol },
    ];
  });
  const ticks = milliseconds
    .filter((_, i) => i % Math.ceil((scales.length - 1) / 2) === 0 || i === scales.length - 1)
    .map((tick) => [tick, `${+tick.toPrecision(tick < 100 ? 2 : 4)}`]);
  // Each curve is named at its right end, so the axis runs on a little.
  const [first, last] = [milliseconds[0], milliseconds.at(-1)];
  const range = [first / (last / first) ** 0.06, last * (last / first) ** 0.36];
  plot("plot-fit", fits, { x: { title: "scale (ms)", isLog: true, range, ticks }, y: { isLog: true } });
}
