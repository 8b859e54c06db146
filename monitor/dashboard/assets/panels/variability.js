// The memory in the latest breaths: each exponent with its interval, on a scale that also shows what chance gives.
import { find, number, write } from "../dom.js";

const [LOWEST, HIGHEST] = [0.2, 1.3];

function place(selector, low, high) {
  const percent = (value) =>
    (100 * (Math.min(Math.max(value, LOWEST + 0.01), HIGHEST - 0.01) - LOWEST)) / (HIGHEST - LOWEST);
  const { style } = find(selector);
  style.left = `${percent(low)}%`;
  style.width = high === null ? "0" : `${Math.max(percent(high) - percent(low), 1)}%`;
}

export function show({ variability, variability_is_stale: isStale }) {
  find("#variability").classList.toggle("stale", isStale);
  if (!variability) return;
  const { values, status, flags, verdicts } = variability;
  const isCollecting = values.breaths_needed > 0;
  find("#variability").classList.toggle("collecting", isCollecting);
  find("#variability progress").value = values.breaths;
  write("#variability .from", status, !isCollecting && flags.length > 0);
  for (const [series, verdict] of Object.entries(verdicts)) {
    const row = `#memory-${series}`;
    const [dfa, low, high, usual, highest] = ["dfa", "dfa_low", "dfa_high", "shuffled_dfa", "shuffled_dfa_high"].map(
      (part) => values[`${series}_${part}`],
    );
    write(`${row} b`, number(dfa, 2));
    write(`${row} .range-of`, dfa === null ? "" : `${number(low, 2)} to ${number(high, 2)}`);
    write(`${row} .verdict`, dfa === null ? verdict : `shuffled ${number(usual, 2)}: ${verdict}`);
    place(`${row} .interval`, low, high);
    place(`${row} .chance`, 2 * usual - highest, highest);
  }
}
