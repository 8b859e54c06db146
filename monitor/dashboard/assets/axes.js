// A chart's axis: its range, its ticks and their labels.
const RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹";
let ranges = {};

export const resetRanges = () => (ranges = {});

function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (!Number.isFinite(value)) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return [low, high];
}

// A range that holds still until the values leave it or shrink to a small part of it.
export function steadyRange(key, values, leastSpan) {
  const [low, high] = extent(values);
  if (low > high) return undefined;
  const span = Math.max(high - low, leastSpan);
  const held = ranges[key];
  if (!held || low < held[0] || high > held[1] || held[1] - held[0] > 2 * span) {
    ranges[key] = [(low + high) / 2 - 0.62 * span, (low + high) / 2 + 0.62 * span];
  }
  return ranges[key];
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.max(0, Math.floor(high / step) - first + 1) }, (_, i) => (first + i) * step);
}

const label = (value, digits) => String(+value.toPrecision(digits)).replace("-", "−");

function roundTicks(low, high, most) {
  const least = (high - low) / most;
  const step = [1, 2, 5, 10]
    .map((factor) => factor * 10 ** Math.floor(Math.log10(least)))
    .find((each) => each >= least);
  return multiples(step, low, high).map((value) => [value, label(value, 12)]);
}

// `low` and `high` are powers of ten.
function logTicks(low, high, most) {
  const powers = multiples(Math.ceil((high - low) / most), low, high);
  if (!powers.length) return roundTicks(10 ** low, 10 ** high, 3);
  const raised = (power) =>
    String(power)
      .replace("-", "⁻")
      .replace(/\d/g, (digit) => RAISED[digit]);
  return powers.map((power) => [10 ** power, power === 0 || power === 1 ? String(10 ** power) : `10${raised(power)}`]);
}

// Returns `share`, which says how far along the axis a value lies (0 to 1), and `ticks`, as [value, label].
// Without a `range`, all `values` fit. There is `room` for so many ticks.
export function makeAxis({ range, ticks, isLog, mostTicks = 5 }, values, room) {
  const along = isLog ? Math.log10 : (value) => value;
  let [low, high] = range?.map(along) ?? extent(values.filter((value) => value !== null).map(along));
  if (!(low <= high)) [low, high] = [0, 1];
  const isPoint = high - low <= 1e-9 * Math.abs(high);
  const margin = isPoint ? 0.1 * Math.abs(high) || 1 : range ? 0 : 0.07 * (high - low);
  [low, high] = [low - margin, high + margin];
  return {
    share: (value) => (value === null ? NaN : (along(value) - low) / (high - low)),
    ticks: ticks ?? (isLog ? logTicks : roundTicks)(low, high, Math.max(2, Math.min(mostTicks, room))),
  };
}
