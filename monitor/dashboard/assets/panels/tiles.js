// The large numbers, each with its trend. Their labels, units and digits come from the engine's quantities.
import { steadyRange } from "../axes.js";
import { plot } from "../charts.js";
import { find, number, write } from "../dom.js";
import { chosenChannel, inWords, isRecent, quality, run } from "../run.js";

export const REDRAW_MS = 3000;
// The line under a breath's value, while no flag needs it.
const NOTES = {
  pv_physical_dimension: (values) => `work ${number(values.work_j_l, 2)} J/L`,
  ppp_physical_dimension: (values) => `delay T ${number(values.ppp_delay_s, 2)} s`,
  rate_per_min: (values) =>
    `in ${number(values.inspiratory_time_s, 1)} s · out ${number(values.expiratory_time_s, 1)} s`,
  tidal_volume_l: (values) =>
    values.work_j == null ? "" : `work ${number(values.work_j, values.work_j < 0.1 ? 3 : 2)} J`,
};
let trend, breaths, shownAt;

export const reset = () => ([trend, breaths] = [[], []]);

function ofChannel(key) {
  const channel = chosenChannel();
  const [words, warn] = quality(channel);
  const mode = key === "hurst" && channel.mode && !channel.stale ? ` · taken as ${channel.mode}` : "";
  return { values: channel.values, from: channel.name, stale: channel.stale, note: words + mode, warn };
}

function ofBreath(key, { needs, spoilt_by }) {
  const isLoop = needs.includes("pressure");
  const { values = {}, flags = [] } = run.breath ?? {};
  const { breath_channel: lead, pressure_channel: pressure } = run.setup.subject.analysis;
  const warnings = [...spoilt_by, "polarity", ...(isLoop ? ["narrow_band"] : [])];
  const faults = flags.filter((flag) => warnings.includes(flag));
  const stale = run.results.breath_is_stale;
  let note = faults.length ? `⚠ ${inWords(faults)}` : (NOTES[key]?.(values) ?? "");
  if (stale) note = run.breath ? "⚠ no recent breath" : "waiting for a breath";
  return { values, from: (isLoop ? pressure : lead) ?? "", stale, note, warn: note.startsWith("⚠") };
}

export function show(results) {
  for (const [key, tile] of Object.entries(run.setup.tiles)) {
    const { values, from, stale, note, warn } = tile.source === "window" ? ofChannel(key) : ofBreath(key, tile);
    find(`#tile-${key}`)?.classList.toggle("stale", stale);
    write(`#tile-${key} .value`, number(values[key], tile.digits));
    write(`#tile-${key} .from`, from);
    write(`#tile-${key} .note`, note, warn);
  }
  trend = trend.concat(results.trend).filter(([t]) => isRecent(t));
  breaths = breaths.concat(results.breaths).filter((breath) => isRecent(breath.t));
  const changed = results.t !== shownAt || results.trend.length + results.breaths.length > 0;
  shownAt = results.t;
  return changed;
}

export function draw() {
  const { subject, tiles } = run.setup;
  // A row of the trend is a time, and then the value of each tile that shows the chosen channel.
  const columns = Object.keys(tiles).filter((key) => tiles[key].source === "window");
  for (const [key, tile] of Object.entries(tiles)) {
    const column = 1 + columns.indexOf(key);
    const points = column
      ? trend.map((row) => ({ t: row[0], value: row[column] }))
      : breaths.map(({ t, duration, values }) => ({ t: t + duration, value: values[key] }));
    const channel = column ? run.channel : subject.analysis.breath_channel;
    const stream = subject.streams.find(({ channels }) => channels.some(({ name }) => name === channel));
    // No line is drawn across a gap.
    const breaks = run.gaps
      .filter((gap) => gap.stream === stream?.name)
      .map((gap) => ({ t: gap.t + gap.duration, value: null }));
    drawTrend(
      key,
      tile,
      points.concat(breaks).sort((a, b) => a.t - b.t),
    );
  }
}

function drawTrend(key, tile, points) {
  const { t } = run.results;
  const alarmTimes = run.alarms
    .filter((alarm) => alarm.state === "raised" && alarm.category === "physiological")
    .map((alarm) => alarm.t);
  const span = Math.min(run.setup.trend_s, 30 * Math.ceil(Math.max(t, 1) / 30));
  const shown = points.filter((point) => point.t >= t - span);
  const values = shown.map((point) => point.value);
  const ago = span < 120 ? `−${span} s` : `−${span / 60} min`;
  const range = steadyRange(key, values, tile.least_span);
  const levels = range ? [0.1, 0.9].map((at) => range[0] + at * (range[1] - range[0])) : [];
  plot(`tile-${key}`, [{ x: shown.map((point) => point.t - t), y: values, radius: shown.length < 40 ? 2 : 0 }], {
    marks: alarmTimes.filter((at) => at >= t - span).map((at) => at - t),
    x: {
      range: [-span, 0],
      ticks: [
        [-span, ago],
        [0, "now"],
      ],
      hasGrid: false,
    },
    y: { range, ticks: levels.map((level) => [level, number(level, tile.digits)]) },
  });
}
