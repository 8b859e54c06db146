// The pressure-volume and pseudophase loops of the last breaths.
import { steadyRange } from "../axes.js";
import { plot } from "../charts.js";
import { find, number, write } from "../dom.js";
import { inWords, run } from "../run.js";

export const REDRAW_MS = 330;
let pictures;

export const reset = () => (pictures = []);

// R and C where their fit holds, or else why not.
function mechanics({ resistance_kpa_s_l: r, compliance_l_kpa: c }, flags) {
  if (flags.includes("unrelated_pressure")) return `⚠ ${inWords(["unrelated_pressure"])}`;
  if (flags.includes("not_passive")) return "no R or C: pressure does not drive flow";
  const doubts = flags.filter((flag) => run.setup.mechanics_faults.includes(flag));
  if (doubts.length) return `no R or C: ${inWords(doubts)}`;
  // A newborn's compliance is a hundredth of an adult's.
  return `R ${number(r, 2)} kPa·s/L · C ${number(c, c < 0.1 ? 3 : 2)} L/kPa`;
}

export function show(results) {
  const { values = {}, flags = [] } = run.breath ?? {};
  write("#plot-pv .from", mechanics(values, flags));
  write("#plot-ppp .from", `T ${number(values.ppp_delay_s, 2)} s`);
  find("#loops").classList.toggle("stale", results.breath_is_stale);
  pictures = pictures.concat(results.loops).slice(-run.setup.loops_shown);
  return results.loops.length > 0;
}

export function draw() {
  const closed = (values) => values.concat(values.slice(0, 1));
  const fading = (key) =>
    pictures.map((picture, i) => {
      const age = pictures.length - 1 - i;
      return { x: closed(picture.pressure), y: closed(picture[key]), width: age ? 1.5 : 3, opacity: 0.6 ** age };
    });
  const axis = (title, key) => ({
    title,
    range: steadyRange(
      key,
      pictures.flatMap((picture) => picture[key]),
      0,
    ),
  });
  plot("plot-pv", fading("volume"), { x: axis("pressure (kPa)", "pressure"), y: axis("volume (L)", "volume") });
  plot("plot-ppp", fading("delayed_pressure"), {
    x: axis("P(t) (kPa)", "pressure"),
    y: axis("P(t + T) (kPa)", "delayed_pressure"),
  });
}
