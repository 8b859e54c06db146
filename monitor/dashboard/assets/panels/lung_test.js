// The forced-oscillation test: its steps, trials, means and curves.
import { steadyRange } from "../axes.js";
import { plot } from "../charts.js";
import { find, make, number, write } from "../dom.js";
import { run, send } from "../run.js";

export const REDRAW_MS = 500;
let state, outcome, chosen, drawn;
const row = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
const inUnit = (values) => values.map((kpa) => kpa * run.setup.pressure_unit.per_kpa);

// One of the indices, in the unit that the user has chosen. Events are always in kPa.
function figure(values, name, fewerDigits = 0) {
  const [, digits, factor] = run.setup.index_labels[name];
  return number(values?.[name] == null ? null : values[name] * factor, digits - fewerDigits);
}

export function attach() {
  find("#view").onclick = () => {
    if (find("#monitor.detailing")) find("#show-details").click();
    write("#view", find("#monitor").classList.toggle("testing") ? "Monitor" : "Lung test");
  };
  find("#start-trial")?.addEventListener("click", () =>
    send(state.trial ? "cancel_trial" : "start_trial", { text: state.stage }),
  );
}

export const reset = () => (chosen = undefined);

function instruction() {
  const { trial, stage } = state;
  if (trial?.settling_s > 0) return "Get ready: breathe normally";
  if (trial) return `Breathe normally: ${Math.ceil(trial.left_s)} s · ${trial.breaths} of 3 breaths`;
  if (!find("#start-trial")) return "Trials appear as the replay reaches them";
  if (outcome.trials.some(({ verdict }) => verdict === "open")) return "Accept or reject the trial";
  if (outcome.stages[stage]?.repeatable)
    return stage === "after" ? "Done: open the report" : "Give the bronchodilator, or open the report";
  return `Nose clip on, cheeks held: start a trial (${stage})`;
}

function showTrials(words) {
  const rows = outcome.trials.map(({ number: n, key, verdict, trial }) => {
    const z = trial.impedance;
    const button = (label, verb, pressed) =>
      make(
        "button",
        {
          ariaPressed: String(pressed),
          disabled: verb === "accept_trial" && !z,
          onclick: () => send(verb, { text: key }),
        },
        `${pressed ? "✓ " : ""}${label}`,
      );
    const verdicts = find("#start-trial")
      ? make(
          "span",
          {},
          button("Accept", "accept_trial", verdict === "accepted"),
          button("Reject", "reject_trial", verdict === "rejected"),
        )
      : verdict;
    const problems = [
      ...trial.flags.map((flag) => run.setup.flag_words[flag] ?? flag),
      ...new Set(z?.artefacts.map(({ reason }) => `${reason} left out`)),
    ];
    const line = row("td", [
      outcome.subject || "–",
      `${n} ${trial.stage}`,
      figure(z?.values, "r5"),
      figure(z?.values, "x5"),
      String(trial.breaths),
      problems.length ? `⚠ ${problems.join(", ")}` : "good",
      verdicts,
    ]);
    line.onclick = () => (chosen = n);
    return line;
  });
  find("#trials").replaceChildren(
    ...(rows.length ? [row("th", ["Subject", "Trial", "R5", "X5", "Breaths", "Quality", ""]), ...rows] : []),
  );
  find("#test-verdicts").replaceChildren(...words.map((text) => make("div", {}, text)));
  const indices = Object.entries(run.setup.index_labels).slice(0, 6);
  const means = Object.entries(outcome.stages).map(([stage, { values, interpolated }]) =>
    row("td", [stage, ...indices.map(([name]) => figure(values, name) + (interpolated.includes(name) ? "*" : ""))]),
  );
  find("#test-means").replaceChildren(
    ...(means.length ? [row("th", ["Mean (* interpolated)", ...indices.map(([, [label]]) => label)]), ...means] : []),
  );
  find("#trial-list").scrollTop = find("#trial-list").scrollHeight;
}

export function show(results) {
  state = results.test;
  if (state.outcome) {
    outcome = state.outcome;
    showTrials(state.words);
  }
  write("#countdown", instruction());
  write("#start-trial", state.trial ? "Cancel trial" : "Start trial");
  const live = state.impedance;
  const troubles = live
    ? [
        ...live.flags.filter((flag) => flag === "polarity_or_timing").map((flag) => run.setup.flag_words[flag]),
        ...new Set(live.artefacts.map(({ reason }) => reason)),
      ]
    : [];
  const figures =
    live &&
    `Now: R5 ${figure(live.values, "r5", 1)} · X5 ${figure(live.values, "x5", 1)} ${run.setup.pressure_unit.name}·s/L · least coherence ${number(Math.min(...live.coherence), 2)}`;
  write(
    "#live-impedance",
    live ? figures + troubles.map((text) => ` · ⚠ ${text}`).join("") : "No oscillation now",
    troubles.length > 0,
  );
  return true;
}

export function draw() {
  if (!outcome || !find("#monitor.testing")) return;
  const { name: unit, per_kpa: perKpa } = run.setup.pressure_unit;
  const curves = [
    ["now", state.impedance, "#9cadbd", "dot"],
    ["before", outcome.stages.before, "#58d6ff"],
    ["after", outcome.stages.after, "#ffab5c", "dash"],
  ].filter(([, z]) => z);
  for (const key of ["resistance", "reactance"]) {
    const lines = curves.map(([name, z, colour, dash]) => ({
      name,
      x: z.frequencies_hz,
      y: inUnit(z[key]),
      colour,
      dash,
      radius: 2,
    }));
    const range = steadyRange(
      key,
      lines.flatMap(({ y }) => y),
      0.2 * perKpa,
    );
    plot(`plot-${key}`, lines, { x: { title: "frequency (Hz)" }, y: { title: `${unit}·s/L`, range }, hasLegend: true });
  }
  drawn = outcome.trials[chosen - 1] ?? outcome.trials.at(-1);
  const { pressure = [], values = {}, ...trial } = drawn?.trial ?? {};
  for (const [name, curve, title] of [
    ["pv", trial.volume, "volume (L)"],
    ["ppp", inUnit(trial.delayed_pressure ?? []), `P(t + T) (${unit})`],
  ]) {
    const [x, y] = [inUnit(pressure), curve ?? []].map((points) => points.concat(points.slice(0, 1)));
    plot(`plot-trial-${name}`, [{ x, y, width: 3 }], {
      x: { title: `pressure (${unit})`, range: steadyRange("trial-x", x, 0) },
      y: { title, range: steadyRange(`trial-${name}`, y, 0) },
    });
    write(
      `#plot-trial-${name} .from`,
      drawn ? `trial ${drawn.number}: ${number(values[`${name}_physical_dimension`], 2)}` : "",
    );
  }
}
